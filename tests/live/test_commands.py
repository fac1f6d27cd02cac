"""A controller on a live stream."""

import time

import numpy as np
import pytest

from skcsp import Controller
from skcsp._live.commands import LiveDecoder, Outputs
from skcsp._live.source import Source
from skcsp._live.stream import Stream

from ..control.sessions import CHANNELS, session
from ..recordings.traces import REAL_TRACES, real_trace
from .streams import Amplifier, Replay


@pytest.fixture
def open_decoder(name, controller, monkeypatch):
    monkeypatch.setattr("skcsp._live.lsl._SEARCH", 0.4)
    monkeypatch.setattr("skcsp._live.source._SECOND_LOOK", 0.5)
    monkeypatch.setattr("skcsp._live.commands._LISTEN", 0.5)
    return lambda: LiveDecoder(
        controller,
        controller.stream(),
        Source(Stream(name, 20, print), print, wait=20),
        Outputs(f"{name}-out", controller),
    )


@pytest.mark.parametrize(
    ("stream", "message"),
    [
        ({"sfreq": 250, "rate": 250}, "250 Hz"),
        ({"rate": 200}, "states 100 Hz and sends 200 samples"),
        ({"channels": [*CHANNELS[:7], "Oz"]}, "No channel named Pz"),
        ({"channels": None}, "--ch-names"),
    ],
)
def test_a_stream_that_does_not_suit_is_refused(name, open_decoder, stream, message):
    with (
        Amplifier(name, **stream),
        pytest.raises(ValueError, match=f"{name}.*{message}"),
    ):
        open_decoder()


def test_eeg_that_waited_through_a_stall_is_not_decoded(name, open_decoder):
    with Amplifier(name, session(1, 1).get_data() * 1e6, sfreq=0):
        decoder, reasons = open_decoder(), []
        while not decoder.seconds:
            list(decoder.step(decoder.source.pull()))
        time.sleep(2.5)  # of which the last second is not too late
        while not reasons or reasons[-1]:
            assert decoder.seconds < 30
            for output in decoder.step(decoder.source.pull()):
                reasons += output.reasons
    assert reasons[:20] == ["gap"] * 20


@pytest.mark.parametrize("trace", REAL_TRACES)
def test_only_the_late_eeg_of_real_backlogs_is_skipped(data_dir, monkeypatch, trace):
    stamps, taken, rate = real_trace(data_dir, trace)
    raw = session(0).resample(rate, verbose="error")
    controller = Controller().fit(raw)
    feed = Replay(stamps, np.arange(len(stamps)), rate, raw.get_data())
    monkeypatch.setattr("skcsp._live.commands.local_clock", lambda: feed.now)
    source = Source(feed, print, wait=1)
    decoder, steps = LiveDecoder(controller, controller.stream(), source, None), []
    while feed.parts:
        for output in decoder.step(source.pull()):
            newest = taken[source.clock.n_times - 1]
            row = feed.now, feed.now - newest, source.clock.last_time - newest
            steps += [(*row, reason == "gap") for reason in output.reasons]
    times, lateness, errors, is_gap = np.array(steps).T
    has_settled = times > 30  # before which no sample may have been prompt
    assert abs(errors[has_settled]).max() < 0.15
    assert is_gap[has_settled & (lateness > 1.15)].all()
    late = times[lateness > 0.65]
    for when in times[is_gap > 0]:
        assert ((late <= when) & (when < late + controller.window + 1)).any()


def test_each_decoder_has_ids_of_its_own(lsl, name, controller):
    _outputs = Outputs(name, controller), Outputs(name, controller)
    streams = lsl.resolve_streams(10, name=name, minimum=2)
    assert len(np.unique([stream.source_id for stream in streams])) == 2
