from types import SimpleNamespace

import mne
import numpy as np
import pytest

from skcsp._cli import info_report
from skcsp._cli.main import main
from skcsp._cli.page import Picture


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run the command in a scratch folder; words in one string are split."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        argv = [
            word
            for argument in arguments
            for word in (argument.split() if isinstance(argument, str) else [argument])
        ]
        try:
            status = main(list(map(str, argv)))
        except SystemExit as exit:
            status = exit.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, errors=err.splitlines())

    return run


@pytest.fixture
def write_fif(tmp_path):
    """Write 20 cues of two classes, which overlap, and return the path."""

    def write(
        name,
        seed=0,
        sfreq=100,
        channels=("C3", "C4", "FC3", "FC4"),
        classes=("left", "right"),
    ):
        rng = np.random.default_rng(seed)
        signal = rng.standard_normal((20, len(channels), 5 * sfreq))
        signal[np.arange(20), np.arange(20) % 2] *= 1.08
        info = mne.create_info(list(channels), sfreq, "eeg")
        raw = mne.io.RawArray(1e-5 * np.hstack(signal), info, verbose=False)
        raw.set_annotations(mne.Annotations(5 * np.arange(20), 5, list(classes) * 10))
        raw.save(tmp_path / name, verbose="error")
        return tmp_path / name

    return write


@pytest.fixture
def figures(monkeypatch):
    """Keep the figures, in place of rendering them."""
    import matplotlib.pyplot as plt

    kept = []

    def keep(caption, plot):
        plt.close(figure := plot())
        kept.append(figure)
        return Picture(caption, "png")

    monkeypatch.setattr(info_report, "draw", keep)
    return kept
