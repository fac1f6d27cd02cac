import numpy as np
import pytest

from skcsp._recordings.timestamps import analyse_stamps, choose_rate, counted_gaps

from .traces import REAL_TRACES, random_trace, real_trace

INDEX = np.arange(15_000)
RNG = np.random.default_rng(0)
JITTER = RNG.normal(0, 0.01, len(INDEX))
KEPT = RNG.random(len(INDEX)) > 0.07


def bursts(rate, size):
    """Stamp samples on arrival, with each burst up to 20 ms late."""
    late = np.random.default_rng(1).uniform(0, 0.02, len(INDEX))[INDEX // size]
    return (INDEX // size + 1) * size / rate + late + INDEX % size * 1e-5


@pytest.mark.parametrize(
    ("stamps", "rate"),
    [
        (INDEX / 173.61, 173.61),
        (INDEX / 251, 251),
        (np.round(INDEX / 256, 3), 256),
        (np.round(INDEX / 1024, 3), 1024),
        (np.floor(INDEX / 128), 128),
        (INDEX / 250.9 + JITTER, 250),
        (bursts(250, 120), 250),
        (bursts(250, 120)[:1400], 250),
        (bursts(250, 120)[50:700], 250),
        (bursts(256, 12), 256),
        (bursts(125, 60)[:1400], 125),
    ],
)
def test_the_rate_without_loss(stamps, rate):
    timing = analyse_stamps(1.7e9 + stamps)
    assert choose_rate(timing, None) == (rate, "")
    assert not len(timing.gaps)


@pytest.mark.parametrize(
    ("stamps", "n_lost"),
    [
        (INDEX / 250, 1),
        (INDEX / 250 + JITTER, 50),
        (bursts(250, 120), 120),
        (bursts(250, 120), 60),
        (bursts(250, 12), 24),
    ],
)
def test_a_loss_is_found_where_it_is(stamps, n_lost):
    timing = analyse_stamps(np.delete(stamps, 6000 + np.arange(n_lost)))
    assert timing.gaps.tolist() == [6000]
    assert choose_rate(timing, None) == (250, "")


def test_frequent_losses_give_the_true_rate_or_a_warning():
    even = analyse_stamps((INDEX / 250)[KEPT])
    assert choose_rate(even, None) == (250, "")
    assert len(even.gaps) == np.count_nonzero(np.diff(INDEX[KEPT]) > 1)
    jittery = analyse_stamps((INDEX / 250 + JITTER)[KEPT])
    assert "233 Hz is a guess" in choose_rate(jittery, None)[1]
    rate, warning = choose_rate(jittery, 250)
    assert rate == 250
    assert "give 233 Hz. The former was used; sfreq=" in warning


@pytest.mark.parametrize("name", REAL_TRACES)
def test_real_backlogs_are_no_loss(data_dir, name):
    stamps, taken, rate = real_trace(data_dir, name)
    timing = analyse_stamps(stamps)
    assert not len(timing.gaps)
    assert choose_rate(timing, None) == (rate, "")
    assert np.abs(timing.times - taken).max() < 0.1


@pytest.mark.parametrize("seconds", [0.5, 1, 10])
@pytest.mark.parametrize("name", REAL_TRACES)
def test_a_loss_is_found_among_real_backlogs(data_dir, name, seconds):
    stamps, _, rate = real_trace(data_dir, name)
    lost = 115 * rate + np.arange(int(seconds * rate))
    timing = analyse_stamps(np.delete(stamps, lost), usual_step=1 / rate)
    assert timing.gaps == pytest.approx([lost[0]], abs=rate / 2)
    assert timing.lost.sum() == pytest.approx(len(lost), abs=0.3 * rate)


@pytest.mark.parametrize("seed", range(30))
def test_random_traces(seed):
    stamps, taken, rate = random_trace(seed)
    timing = analyse_stamps(stamps, usual_step=1 / rate)
    assert not len(timing.gaps)
    assert np.abs(timing.times - taken).max() < 0.15
    lost = (20 + seed % 10) * rate + np.arange(int((0.5 + seed / 10) * rate))
    timing = analyse_stamps(np.delete(stamps, lost), usual_step=1 / rate)
    assert timing.gaps == pytest.approx([lost[0]], abs=rate / 2)


@pytest.mark.parametrize(
    "counter",
    [
        INDEX + 1,
        INDEX % 256,
        INDEX * 2 % 256,
        INDEX % 128 * 0.51,
        INDEX // 2 % 100 + 101,
    ],
)
def test_a_counter_shows_each_loss_and_no_wrap(counter):
    assert not len(counted_gaps(counter))
    kept = np.delete(INDEX, [254, 255, *range(1000, 1100), 7000, 7001])
    timing = analyse_stamps(bursts(250, 120)[kept], counter[kept])
    assert timing.lost[1:].tolist() == (np.diff(kept) - 1).tolist()


def test_the_stamps_show_whole_rounds_of_a_counter():
    kept = np.delete(INDEX, [*range(3000, 3256), *range(9000, 9600)])
    timing = analyse_stamps(bursts(250, 12)[kept], kept % 256)
    assert timing.lost[1:].tolist() == (np.diff(kept) - 1).tolist()
