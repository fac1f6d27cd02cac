"""The clock against amplifiers whose true sample times are known."""

import numpy as np
import pytest

from skcsp._live.clock import SampleClock

SFREQ = 250


def deliver(burst, stamping, rate=SFREQ, lost=(), seconds=30, hiccup=0):
    """Return the numbers of the samples that arrive, their stamps and their arrival."""
    rng = np.random.default_rng(0)
    numbers = np.arange(int(seconds * rate) // burst * burst)
    taken = 1000 + numbers / rate
    sent = taken[burst - 1 :: burst] + rng.exponential(0.008, len(taken) // burst)
    sent[len(sent) // 2] += hiccup
    arrival = np.repeat(np.maximum.accumulate(sent), burst)
    stamps = {
        "exact": taken,
        "each on arrival": arrival + numbers % burst * 1e-5,
        "last on arrival": arrival - (burst - 1 - numbers % burst) / SFREQ,
    }[stamping]
    kept = ~np.isin(numbers, lost)
    return numbers[kept], stamps[kept], arrival[kept]


def follow(numbers, stamps, arrival, pull=50):
    """Return the chunks and the gaps, pulling with no heed of the bursts' ends."""
    clock, chunks = SampleClock(SFREQ), []
    edges = np.union1d(
        np.flatnonzero(np.diff(arrival)) + 1, range(0, len(stamps), pull)
    )
    for piece in np.split(np.arange(len(stamps)), edges[edges >= 2 * SFREQ]):
        chunks += clock.push(numbers[piece, None], stamps[piece])
    np.testing.assert_array_equal(np.hstack([c.samples[0] for c in chunks]), numbers)
    return chunks, {int(numbers[at]): n_lost for at, n_lost in clock.gaps.items()}


@pytest.mark.parametrize("stamping", ["exact", "each on arrival", "last on arrival"])
@pytest.mark.parametrize(
    ("burst", "rate"), [(5, 250), (120, 250), (120, 251), (8, 245)]
)
def test_bursts_drift_and_a_hiccup_are_no_gaps_and_keep_time(stamping, burst, rate):
    chunks, gaps = follow(*deliver(burst, stamping, rate, hiccup=0.6))
    assert not gaps
    errors = [chunk.time - 1000 - chunk.samples[0, -1] / rate for chunk in chunks]
    assert np.abs(errors[len(errors) // 5 :]).max() < 0.02


@pytest.mark.parametrize("stamping", ["exact", "each on arrival", "last on arrival"])
@pytest.mark.parametrize("burst", [5, 120])
def test_losses_are_found_at_their_samples(stamping, burst):
    lost = [*range(2400, 2520), *range(4800, 5760)]
    chunks, gaps = follow(*deliver(burst, stamping, lost=lost))
    assert gaps == pytest.approx({2520: 120, 5760: 960}, abs=8)
    assert sum(chunk.n_lost for chunk in chunks) == pytest.approx(1080, abs=50)


def test_even_stamps_show_the_loss_of_one_sample():
    lost = [1003, 1050, 1051, 3000]
    chunks, gaps = follow(*deliver(10, "exact", lost=lost))
    assert gaps == {1004: 1, 1052: 2, 3001: 1}
    assert gaps == {c.samples[0, 0]: c.n_lost for c in chunks if c.n_lost}
