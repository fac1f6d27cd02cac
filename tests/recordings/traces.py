"""Time stamps of busy senders, with the times at which the samples were taken."""

import numpy as np

REAL_TRACES = ["a-125", "b-125", "c-125", "d-125", "e-250"]


def real_trace(data_dir, name):
    """Take a line through each ten seconds' least lag for the true times."""
    stamps, rate = np.load(data_dir / "timing" / f"{name}.npy"), int(name[2:])
    numbers = np.arange(len(stamps))
    parts = np.array_split(numbers, len(stamps) // (10 * rate))
    at = np.array([part[(stamps[part] - part / rate).argmin()] for part in parts])
    calm = at
    for _ in range(5):
        line = np.polyfit(calm, stamps[calm], 1)
        calm = at[stamps[at] - np.polyval(line, at) < 0.12]
    return stamps, np.polyval(line, numbers), rate


def random_trace(seed, seconds=200):
    """Packets jitter by up to 0.3 s, and twice fall up to 3 s behind for up to 40 s."""
    rng = np.random.default_rng(seed)
    rate, size = rng.choice([125, 250, 256]), rng.choice([1, 5, 12, 30])
    taken = np.arange(seconds * rate // size * size) / rate / rng.uniform(0.999, 1.001)
    ready = taken[size - 1 :: size]
    delay = rng.uniform(0.1, 0.3) * (ready / rng.uniform(0.3, 0.6) % 1)[::-1]
    for start in rng.uniform(40, 60), rng.uniform(120, 150):
        length, peak = rng.uniform(15, 40), rng.uniform(0.05, 0.7)
        times = start + length * np.array([0, peak, 1])
        delay += np.interp(ready, times, [0, rng.uniform(0.5, 3), 0])
    sent = np.maximum.accumulate(ready + delay + rng.exponential(0.005, len(ready)))
    return (
        np.repeat(sent, size) - np.resize(range(size)[::-1], len(taken)) / rate,
        taken,
        int(rate),
    )
