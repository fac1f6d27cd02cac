import mne
import numpy as np
import pybv
import pytest
from numpy.testing import assert_allclose

from skcsp import extract_trials, load_trials, read_recording

from ..checks import refused
from ..session import (
    CODES,
    CUES,
    MICROVOLTS,
    NAMES,
    RATE,
    WORDS,
    assert_is_session,
    make_raw,
)

SUFFIXES = (".vhdr", ".vmrk", ".eeg")


@pytest.fixture(autouse=True)
def _quiet_mne():
    with mne.use_log_level("error"):
        yield


@pytest.fixture
def vhdr(tmp_path):
    pybv.write_brainvision(
        data=MICROVOLTS.T * 1e-6,
        sfreq=RATE,
        ch_names=NAMES,
        fname_base="run",
        folder_out=tmp_path,
        events=np.column_stack([CUES, CODES]),
        resolution=0.5,
    )
    return tmp_path / "run.vhdr"


@pytest.mark.parametrize(
    "scale", ["0.5,\xb5V", "0.5,uv", "0.5,\u03bcV", "0.5,", "500,nV", "0.0005,mV"]
)
def test_brainvision(vhdr, scale):
    header = vhdr.read_text("utf-8")
    assert "0.5,\xb5V" in header
    vhdr.write_text(header.replace("0.5,\xb5V", scale), "utf-8")
    assert_is_session(load_trials(vhdr, band=None, classes=[1, 2]))


@pytest.mark.parametrize("suffix", [".vmrk", ".eeg"])
def test_brainvision_without_a_companion(vhdr, suffix):
    vhdr.with_suffix(suffix).unlink()
    with refused(vhdr, f"^(?!.*damaged)(?=.*missing).*run{suffix}"):
        load_trials(vhdr)


def test_brainvision_with_a_late_note_or_too_few_samples(vhdr):
    with vhdr.with_suffix(".vmrk").open("a") as file:
        file.write(f"Mk99=Comment,stop,{len(MICROVOLTS) + 100},1,0\n")
    assert_is_session(load_trials(vhdr, band=None, classes=[1, 2]))
    samples = vhdr.with_suffix(".eeg")
    samples.write_bytes(samples.read_bytes()[:80_000])
    with refused(vhdr, "may be truncated"):
        load_trials(vhdr)


def test_brainvision_that_was_stopped_after_writing_a_cue(vhdr):
    samples = vhdr.with_suffix(".eeg")
    per_sample = samples.stat().st_size // len(MICROVOLTS)
    samples.write_bytes(samples.read_bytes()[: (CUES[-1] - 5) * per_sample + 3])
    with pytest.warns(UserWarning, match="Left out 1 cues that lie outside"):
        assert len(load_trials(vhdr)) == 9


@pytest.mark.filterwarnings("ignore:.*Dropped 1 of")
def test_what_mne_exported_gives_the_trials_of_the_original(tmp_path):
    raw = make_raw()
    raw.annotations.append(
        [0, 8, 12.2, CUES[5] / RATE],
        [2, 1, 0, 0],
        ["rest", "BAD_movement", "EDGE boundary", "rejected"],
    )
    raw.export(path := tmp_path / "run.vhdr")
    original = extract_trials(raw)
    assert (len(original), original.rejected.sum(), original.run.max()) == (9, 1, 1)
    assert read_recording(path).annotations.count() == raw.annotations.count()
    for trials in load_trials(path), extract_trials(mne.io.read_raw(path)):
        for name in ("y", "run", "rejected"):
            assert getattr(trials, name).tolist() == getattr(original, name).tolist()
        assert_allclose(trials.X[0], original.X[0], atol=1e-10)
    as_before = load_trials(path, classes=["Comment/left"])
    assert as_before.y.tolist() == ["Comment/left"] * 5


@pytest.mark.parametrize("is_name_taken", [False, True])
def test_three_files_that_were_renamed(vhdr, is_name_taken):
    for file in map(vhdr.with_suffix, SUFFIXES):
        file.rename(file.with_stem("day1"))
    if is_name_taken:
        make_raw(WORDS[::-1]).apply_function(np.negative).export(vhdr)
    day1 = vhdr.with_stem("day1")
    assert_is_session(load_trials(day1, band=None, classes=[1, 2]))
    day1.with_suffix(".vmrk").unlink()
    with refused(day1, "day1.vmrk, which holds the cues, is missing"):
        load_trials(day1)


def test_a_header_may_name_the_files_of_another(vhdr):
    (other := vhdr.with_stem("other")).write_bytes(vhdr.read_bytes())
    other.with_suffix(".vmrk").write_text("not named")
    assert_is_session(load_trials(other, band=None, classes=[1, 2]))


@pytest.mark.parametrize("codepage", ["Codepage=ANSI", ""])
def test_accents_in_a_windows_code_page(tmp_path, codepage):
    name = "s\xe9ance" + "_c\u0153ur" * bool(codepage)
    classes = np.where(CODES == 1, "l\xe2cher", "serr\xe9")
    make_raw(classes).export(path := tmp_path / f"{name}.vhdr")
    expected = load_trials(path)
    for file in path, path.with_suffix(".vmrk"):
        text = file.read_text("utf-8").replace("Codepage=UTF-8", codepage)
        file.write_text(text, "cp1252", newline="\r\n")
    trials = load_trials(path)
    assert trials.y.tolist() == classes.tolist()
    assert_allclose(trials.X, expected.X)
