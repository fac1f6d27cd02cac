import re
from pathlib import Path

import mne
import numpy as np
import pytest

import skcsp

MARKUP = "<b>x</b>"


def save_recording(name, session=0):
    """C4 is flat, the last channel hums, and a class is named in HTML."""
    names = ["C3", "Cz", "C4", "P3", "P4"]
    raw = skcsp.datasets.make_recording(2, ch_names=names, session=session)
    raw[2] = 0
    raw[4] = raw.get_data([4]) + 1e-3 * np.sin(2 * np.pi * 50 * raw.times)
    raw.annotations.rename({"left": MARKUP})
    raw.save(name, verbose="error")
    return raw


def test_one_page_that_needs_no_other_file(run):
    save_recording("a_raw.fif")
    result = run("info a_raw.fif --report info.html")
    assert result.status == 0
    assert "128 Hz" in result.out
    page = Path("info.html").read_text("utf-8")
    assert page.count("data:image/png;base64,iVBOR") == page.count("src=") == 3
    assert re.findall(r'<li class="(\w+)">', page) == [
        *("good", "good", "flat", "good", "hum")
    ]
    assert "Left out as faulty: C4, P4." in page
    assert MARKUP not in page
    assert "&lt;b&gt;x&lt;/b&gt;: 2" in page


def test_the_pictures_show_the_runs(run, figures):
    raw, _ = save_recording("a_raw.fif"), save_recording("b_raw.fif", 1)
    assert run("info a_raw.fif b_raw.fif --report info.html").status == 0
    spectra, cues, _, _, erd = figures
    lines = {line.get_label(): line for line in spectra.axes[0].lines}
    frequencies, power = lines["P4"].get_data()
    assert frequencies[power.argmax()] == 50
    assert power.sum() * 0.5 == pytest.approx(1000**2 / 2, rel=0.05)
    assert (lines["P4"].get_linestyle(), lines["C3"].get_linestyle()) == ("--", "-")
    starts = [path.vertices[0, 0] for path in cues.axes[0].collections[0].get_paths()]
    marks = raw.annotations
    assert starts == pytest.approx(marks.onset[marks.description == MARKUP], abs=0.01)
    assert "4 trials" in erd.axes[0].get_ylabel()


@pytest.mark.parametrize(("tmin", "is_drawn"), [(-1.5, True), (0, False)])
def test_epochs_need_a_baseline(run, figures, tmin, is_drawn):
    raw = skcsp.datasets.make_recording(2, ch_names=["C3", "C4"])
    epochs = skcsp.extract_trials(raw, tmin=tmin, tmax=3, band=None).to_epochs()
    epochs.save("a-epo.fif", verbose="error")
    assert run("info a-epo.fif --report info.html").status == 0
    assert len(figures) == 2 + is_drawn
    assert ("hold no baseline" in Path("info.html").read_text("utf-8")) != is_drawn


@pytest.mark.parametrize("n_times", [50, 500])
def test_a_recording_without_cues_still_gets_its_page(run, figures, n_times):
    noise = np.random.default_rng(0).normal(0, 1e-5, (2, n_times))
    raw = mne.io.RawArray(noise, mne.create_info(2, 100, "eeg"), verbose="error")
    raw.save("a_raw.fif", verbose="error")
    assert run("info a_raw.fif --report info.html").status == 0
    page = Path("info.html").read_text("utf-8")
    assert page.count("The recording has no cues") == 3
    assert ("2 of 2" if n_times > 100 else "takes a second of EEG") in page


def test_a_forgotten_name_does_not_replace_a_recording(run, write_fif):
    first, second = write_fif("a_raw.fif"), write_fif("b_raw.fif")
    before = first.read_bytes()
    assert run("info --report", first, second).status == 1
    assert first.read_bytes() == before
