import numpy as np
import pytest
from numpy.testing import assert_allclose

import skcsp

from .sessions import QUICK, as_raw, assert_follows, session, with_signal


@pytest.mark.parametrize(
    ("rows", "spoil", "reason"),
    [
        (2, lambda x: np.nan, "NaN: C3"),
        (2, lambda x: np.inf, "NaN: C3"),
        (slice(None), lambda x: np.nan, "gap"),
        (4, lambda x: 0, "flat: C4"),
        (4, lambda x: x / 1000, "flat: C4"),
        (slice(None), lambda x: 0, "flat: FC3, FC4, C3 and others"),
        (4, lambda x: (x + 1e-4).clip(max=1e-4), "saturated: C4"),
        (7, lambda x: 20 * x, "artefact: Pz"),
        (7, lambda x: 1e300 * x, "artefact: Pz"),
        (slice(None), lambda x: 1e6 * x, "far too large"),
    ],
)
def test_a_fault_gives_a_reason_and_no_command(controller, rows, spoil, reason):
    raw = session(1, 3)
    signal, (first, *_, last) = raw.get_data(), raw.annotations
    start = first["onset"] + 0.3
    span = slice(round(100 * start), round(100 * (start + first["duration"])))
    signal[rows, span] = spoil(signal[rows, span])
    output = controller.decode(as_raw(signal))
    spoilt = (output.times > start + 0.25) & (output.times < span.stop / 100 + 1.7)
    reasons = np.array(output.reasons)
    assert all(reasons[spoilt])
    assert reasons[spoilt][20].startswith(reason)
    assert not any(
        reasons[(output.times < start) | (output.times > span.stop / 100 + 2.1)]
    )
    assert (output.proba[spoilt] == [0, 0, 1]).all()
    assert len(output.commands) == 2
    assert output.commands[-1][1] == last["description"]


def test_bad_spans_and_boundaries_are_gaps(controller):
    raw = session(1, 0, tail=20)
    raw.annotations.append([5, 15], [1, 0], ["BAD_move", "EDGE boundary"])
    output = controller.decode(raw.crop(1))
    gaps = output.times[np.array(output.reasons) == "gap"]
    assert_allclose(gaps, np.r_[41:70, 141:161] / 10)


def test_another_unit_is_named(controller):
    with pytest.warns(UserWarning, match="far too small.*another unit"):
        output = controller.decode(as_raw(session(1, 1).get_data() / 1e6))
    assert not output.commands


@pytest.mark.parametrize(
    ("sfreq", "hertz", "noise"), [(100, 50, 0), (160, 59.9, 0.05), (250, 50, 0)]
)
def test_an_electrode_that_carries_only_hum_is_named(sfreq, hertz, noise):
    controller = skcsp.Controller(**QUICK).fit(session(0, 8, sfreq=sfreq))
    raw = session(1, 6, sfreq=sfreq)
    signal, loose = raw.get_data(), (raw.times > 10) & (raw.times < 35)
    hum = 2**0.5 * np.cos(2 * np.pi * hertz * raw.times) * signal[2].std()
    # Hum beside the EEG is usual, and does no harm.
    assert_follows(controller, with_signal(raw, signal + hum))
    hiss = np.random.default_rng(0).normal(0, noise * signal[2].std(), raw.n_times)
    signal[2, loose] = (hum + hiss)[loose]
    output = controller.decode(as_raw(signal, sfreq))
    reasons = np.array(output.reasons)
    assert set(reasons[(output.times > 10.6) & (output.times < 36.5)]) == {"hum: C3"}
    assert not any(reasons[(output.times < 10) | (output.times > 37.1)])
    assert not [time for time, _ in output.commands if 10 < time < 37]


@pytest.mark.parametrize(("gain", "start"), [(6, 0), (30, 20), (1 / 8, 20), (3, 0)])
def test_it_recovers_from_a_steady_change_of_gain(controller, gain, start):
    raw = session(1, 9)
    before = controller.decode(raw)
    after = controller.decode(
        as_raw(raw.get_data() * np.where(raw.times < start, 1, gain))
    )
    reasons, later = np.array(after.reasons), after.times > start + 13
    assert gain == 3 or all(
        reasons[(after.times > start + 2) & (after.times < start + 9)]
    )
    assert not any(reasons[later])
    assert abs(after.proba - before.proba)[later].mean() < 0.03
    names = [[n for t, n in o.commands if t > start + 16] for o in (before, after)]
    assert names[0] == names[1] != []


def test_lasting_noise_is_not_taken_for_gain(controller):
    signal = session(1, 0, tail=30).get_data()
    # As muscles do, it raises the higher rhythm more than the lower.
    noise = np.diff(
        np.random.default_rng(0).normal(0, 1e-4, signal.shape), 2, prepend=0, append=0
    )
    assert all(controller.stream().push(signal + noise).reasons)


@pytest.mark.parametrize("picks", [None, ["C3", "C4", "CP3", "CP4"]])
def test_training_names_nearly_dead_channels(picks):
    raw = session(0, 12)
    signal = raw.get_data()
    signal[[2, 4]] /= 25
    with pytest.warns(UserWarning, match="C3, C4 is nearly dead"):
        controller = skcsp.Controller(picks, **QUICK).fit(with_signal(raw, signal))
    assert not any(controller.decode(session(1, 2)).reasons)


def test_training_gives_up_an_electrode_that_comes_and_goes():
    raw, test = session(0, 16), session(1, 6)
    signal, later = raw.get_data(), test.get_data()
    signal[7, -4000:] *= 20
    later[7] *= 20
    with pytest.warns(UserWarning, match="Pz has a fault in [23].%"):
        controller = skcsp.Controller(**QUICK).fit(with_signal(raw, signal))
    assert_follows(controller, with_signal(test, later))


def test_training_passes_over_faults_dead_channels_and_other_cues():
    raw = session(0, 24, ("left", "right", "foot"))
    signal = raw.get_data()
    signal[7], signal[2, 3000:3300], signal[4, 6000:6100] = 0, np.nan, 1
    controller = skcsp.Controller(classes=["right", "left"], **QUICK)
    with pytest.warns(UserWarning, match="Pz is flat"):
        controller.fit(with_signal(raw, signal))
    assert_follows(controller, session(1, 9, ("left", "right", "foot")))


def hummed(raw, microvolts, hertz, start=0):
    gains = np.linspace(0.5, 1, len(raw.ch_names))[:, np.newaxis]
    wave = np.sin(2 * np.pi * hertz * raw.times + 3 * gains) * (raw.times >= start)
    return raw.get_data() + 1e-6 * microvolts * gains * wave


@pytest.mark.parametrize(
    ("sfreq", "hertz"), [(100, 60), (125, 50), (160, 60.1), (250, 59.9), (500, 100)]
)
@pytest.mark.parametrize("microvolts", [30, 200])
def test_hum_on_all_channels_changes_nothing(sfreq, hertz, microvolts):
    controller = skcsp.Controller(**QUICK).fit(session(0, 8, sfreq=sfreq))
    raw = session(1, 12, sfreq=sfreq)
    before = controller.decode(raw)
    signal = hummed(raw, microvolts, hertz, start=2)
    after = controller.stream().push(signal)
    later = after.times > 4.2
    assert not any(np.array(after.reasons)[later])
    assert abs(after.proba - before.proba)[later].mean() < 0.02

    # An artefact and a lost EEG still show beneath it.
    signal[7, 80 * sfreq : 81 * sfreq] += 30 * raw.get_data(7)[0, :sfreq]
    signal[2, 90 * sfreq :] -= 0.9 * raw.get_data(2)[0, 90 * sfreq :]
    output = controller.stream().push(signal)
    reasons = np.array(output.reasons)
    assert set(reasons[abs(output.times - 81.5) < 1]) == {"artefact: Pz"}
    assert np.mean(reasons[output.times > 93] == "hum: C3") > 0.9


def test_hum_may_end_after_training():
    raw = session(0, 12, sfreq=125)
    controller = skcsp.Controller(**QUICK).fit(with_signal(raw, hummed(raw, 300, 50)))
    assert_follows(controller, session(1, 8, sfreq=125))


def test_an_electrode_that_picks_up_far_more_hum_than_the_others_is_named():
    controller = skcsp.Controller(**QUICK).fit(session(0, 8, sfreq=160))
    raw = session(1, 3, sfreq=160)
    signal = raw.get_data()
    signal[2] = 4e-4 * np.sin(2 * np.pi * 60 * raw.times) + signal[2, ::-1]
    assert set(controller.stream().push(signal).reasons) == {"hum: C3"}


def test_hum_refuses_no_more_of_a_real_run(data_dir):
    train, test = (
        skcsp.read_recording(
            data_dir / "grasp" / f"sub-02_task-MIvsRest_run-{run}_eeg.edf",
            classes={"right": "grasp", "tongue": "rest"},
        ).pick("eeg")
        for run in (1, 3)
    )
    controller = skcsp.Controller(step=0.5).fit(train)
    refused = [
        np.mean(np.array(controller.stream().push(hummed(test, uv, 50)).reasons) != "")
        for uv in (0, 56, 141)
    ]
    assert max(refused) <= refused[0] + 0.02
