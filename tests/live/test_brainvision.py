import mne
import numpy as np
import pytest

from skcsp._live.brainvision import Marker, Writer, check_new

NAMES, VOLTS = ["C3", "odd, näme", "battery"], np.array([1e-6, 1e-3, np.nan])


def open_writer(path):
    return Writer(path, NAMES, 300, VOLTS, "a\ncomment")


@pytest.mark.parametrize(
    ("dtype", "first"), [("float32", 0.1), ("int16", 7), ("int32", 2**24 - 1800)]
)
def test_mne_reads_the_open_file_at_any_moment(tmp_path, dtype, first):
    writer = open_writer(tmp_path / "a.vhdr")
    sent = (first + np.arange(1800).reshape(3, 600)).astype(dtype)
    writer.write(sent[:, :100])
    writer.mark([Marker(at, 1, "Comment", "taken back") for at in range(9)])
    for stop, size in (200, 170), (600, 300):
        writer.write(sent[:, writer.n_times : stop])
        writer.mark([Marker(30, size, "Stimulus", "left, ünd\nright")])
        raw = mne.io.read_raw_brainvision(writer.path, verbose="error")
        assert (raw.ch_names, raw.info["sfreq"]) == (NAMES, pytest.approx(300))
        assert raw.get_channel_types() == ["eeg", "eeg", "misc"]
        expected = sent[:, :stop] * np.nan_to_num(VOLTS, nan=1)[:, None]
        np.testing.assert_allclose(raw.get_data(), expected, rtol=1e-12)
        (cue,) = raw.annotations
        assert cue["description"] == "Stimulus/left, ünd right"
        assert (cue["onset"], cue["duration"]) == pytest.approx((0.1, size / 300))
    np.testing.assert_array_equal(writer.read(90, 250), sent[:, 90:250])
    writer.close()
    assert "BinaryFormat=IEEE_FLOAT_32" in writer.path.read_text("utf-8")


@pytest.mark.parametrize("suffix", [".vhdr", ".vmrk", ".eeg"])
def test_no_file_of_a_recording_is_overwritten(tmp_path, suffix):
    (old := tmp_path / f"a{suffix}").write_text("precious")
    for attempt in check_new, open_writer:
        with pytest.raises(FileExistsError):
            attempt(tmp_path / "a.vhdr")
    assert [*tmp_path.iterdir()] == [old]
    assert old.read_text() == "precious"


def test_a_recording_without_samples_leaves_no_files(tmp_path):
    open_writer(tmp_path / "a.vhdr").close()
    assert not [*tmp_path.iterdir()]
