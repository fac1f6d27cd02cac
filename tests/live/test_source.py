"""Finding, describing and keeping a stream of EEG."""

import time

import numpy as np
import pytest

from skcsp import read_recording
from skcsp._live.recorder import Recorder
from skcsp._live.source import Source
from skcsp._live.stream import Stream

from ..control.sessions import CHANNELS
from .streams import Amplifier, outlet_of


@pytest.fixture
def connect(name, monkeypatch):
    """Give a function that opens the stream; its ``said`` holds the messages."""
    monkeypatch.setattr("skcsp._live.lsl._SEARCH", 0.4)
    monkeypatch.setattr("skcsp._live.source._SECOND_LOOK", 1)

    def connect(wanted=name, wait=20, **options):
        return Source(Stream(wanted, wait, say), say, wait=wait, **options)

    def say(_, text):
        said.append(text)

    connect.said = said = []
    return connect


def pull_until(source, is_done):
    chunks, deadline = [], time.monotonic() + 30
    while not is_done(chunks):
        assert time.monotonic() < deadline
        chunks += source.pull()
    return chunks


@pytest.mark.parametrize(
    ("stream", "options", "volts"),
    [
        ({"units": "millivolts"}, {}, 1e-3),
        ({"units": "0"}, {"ch_names": {"Pz": "Oz"}}, 1),
        ({"channels": None}, {"channels": CHANNELS, "unit": "nV"}, 1e-9),
        ({"units": None}, {}, 1e-6),
    ],
)
def test_names_and_units(name, connect, stream, options, volts):
    _outlet, source = outlet_of(name, **stream), connect(**options)
    assert source.ch_names == [*CHANNELS[:7], "Oz" if "ch_names" in options else "Pz"]
    np.testing.assert_allclose(source.volts, volts)
    assert any("--unit" in text for text in connect.said) == (volts == 1e-6)


def test_eeg_is_taken_among_the_streams_and_channels_of_a_headband(name, connect):
    _motion = outlet_of(name, ["X", "Y", "Z"], 52, "g", kind="ACC")
    _eeg = outlet_of(name, ["TP9", "TP10", "Right AUX", "Counter"])
    assert connect().eeg_names == ["TP9", "TP10"]


def test_the_streams_of_emotiv_and_the_unicorn(lsl, name, connect):
    flags = ["Timestamp", "Counter", "Interpolate"], ["HardwareMarker", "Markers"]
    _emotiv = outlet_of(name, [*flags[0], *CHANNELS, *flags[1]], units=None)
    assert connect().eeg_names == CHANNELS
    info = lsl.StreamInfo(f"{name}-u", "Data", 17, 250, "float32", "UN-2021.05.07")
    unicorn, source = lsl.StreamOutlet(info), connect(f"{name}-u")
    assert source.eeg_names == ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"]
    rows = np.ones((600, 17), "f4")
    rows[:, 15] = np.delete(np.arange(601), 300)
    unicorn.push_chunk(rows, lsl.local_clock())
    source.listen(2.39)
    assert (source.clock.gaps, connect.said) == ({300: 1}, [])


@pytest.mark.parametrize("option", ["channels", "ch_names"])
def test_channels_that_are_not_used_need_no_names(name, connect, option):
    _outlet = outlet_of(name, None)
    assert connect(**{option: ["-", "C3", "C4", *"-----"]}).eeg_names == ["C3", "C4"]


def test_a_recording_keeps_the_types_of_the_channels(lsl, name, connect, tmp_path):
    info = lsl.StreamInfo(name, "EEG", 3, 100, "int32", name)
    info.set_channel_names(["C3", "Forearm", "Button"])
    info.set_channel_types(["EEG", "AUX", "Trigger"])
    outlet, source = lsl.StreamOutlet(info), connect(unit="uV")
    outlet.push_chunk(np.arange(300, dtype="i4").reshape(100, 3), lsl.local_clock())
    source.listen(0.98)
    Recorder(source, tmp_path / "a.vhdr").close()
    raw = read_recording(tmp_path / "a.vhdr")
    assert raw.get_channel_types() == ["eeg", "bio", "stim"]
    np.testing.assert_allclose(raw.get_data()[:, -1], [297e-6, 298e-6, 299])


@pytest.mark.parametrize("source_id", [None, "another"])
def test_two_amplifiers_of_one_name_are_refused(name, source_id):
    _outlets = outlet_of(name), outlet_of(name, source_id=source_id)
    with pytest.raises(ValueError, match=f"2 streams are named {name}"):
        Stream(name, 20, print)


def test_what_is_no_eeg_is_refused_with_its_cause(name, connect):
    _markers = outlet_of(name, ["code"], 0, None, kind="Markers")
    with pytest.raises(ValueError, match="holds markers"):
        connect()
    with pytest.raises(TimeoutError, match=f"No stream named typo.*{name}"):
        connect("typo", 0.1)
    _silent = outlet_of(name)
    with pytest.raises(TimeoutError, match="sends no samples"):
        connect(wait=0.5).listen(1)


def test_a_missing_rate_is_measured_and_another_clock_is_left_behind(
    lsl, name, connect
):
    with Amplifier(name, rate=250, sfreq=0, stamps=1.7e9) as amplifier:
        source = connect()
        source.listen(1)
        last = source.pull()[-1]
    assert (source.sfreq, source.rate_warning) == (250, "")
    assert last.time == pytest.approx(amplifier.zero + last.samples[0, -1] / 250, abs=1)


def test_a_wrong_rate_is_told_with_both_rates(name, connect):
    with Amplifier(name, rate=500, sfreq=250):
        source = connect()
        source.listen(1)
    assert "250 Hz" in source.rate_warning
    assert "500 Hz" in source.rate_warning


def test_a_wrong_rate_behind_right_stamps_is_told_too(lsl, name, connect, monkeypatch):
    monkeypatch.setattr("skcsp._live.source._IN_TRANSIT", 0.5)
    outlet, source = outlet_of(name), connect()
    start, n_sent = lsl.local_clock(), 0
    while not connect.said:
        n_sent += 100
        assert n_sent < 10_000
        outlet.push_chunk(np.ones((100, 8)), start + n_sent / 100)
        source.listen(0.9) if n_sent == 100 else source.pull()
        time.sleep(0.1)
    assert "taken at 100 Hz, but" in connect.said[0]


def test_only_the_same_source_is_taken_again(name, connect):
    with Amplifier(name, source_id="ours"):
        source = connect()
        source.listen(0.2)
    start = time.monotonic()  # liblsl may take seconds to notice
    pull_until(source, lambda _: source.is_lost)
    with Amplifier(name, source_id="theirs"):
        assert not pull_until(source, lambda _: "theirs" in connect.said[-1])
    assert "ours" in connect.said[-1]
    with Amplifier(name, channels=CHANNELS[::-1], source_id="ours"):
        assert not pull_until(source, lambda _: "other channels" in connect.said[-1])
    away = time.monotonic() - start
    with Amplifier(name, source_id="ours"):
        first = pull_until(source, bool)[0]
    assert away < first.n_lost / 100 < time.monotonic() - start + 2
    assert connect.said[-1] == f"{name} is back."
