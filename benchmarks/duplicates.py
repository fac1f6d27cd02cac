"""The margins and the cost of the check for one signal under two names.

    python benchmarks/duplicates.py DATA

A match of 1 or more counts as the same signal. Different runs must stay below it, and
copies above.
"""

import sys
import time
import warnings
from pathlib import Path

import mne
import numpy as np
from scipy.signal import butter, sosfilt

import skcsp
from skcsp._recordings.duplicates import (
    match_recordings,
    match_trials,
    take_fingerprint,
)

RNG = np.random.default_rng(0)


def fingerprint(raw):
    return take_fingerprint(raw, range(len(raw.ch_names)), "")


def changed(raw, function):
    return mne.io.RawArray(function(raw.get_data(), raw), raw.info)


def forward(band, order):
    def run(x, raw):
        return sosfilt(
            butter(order, band, "band", fs=raw.info["sfreq"], output="sos"), x
        )

    return lambda raw: changed(raw, run)


def in_16_bits(x, raw):
    step = np.ptp(x) / 2**16
    return np.round(x / step) * step


def hum_and_drift(x, raw):
    rng, t = np.random.default_rng(0), raw.times  # the same in every run
    gain, offset, slope = rng.uniform(0.5, 1.5, (3, len(x), 1))
    return x + 1e-4 * (gain * np.sin(2 * np.pi * 49.97 * t) + 300 * offset + slope * t)


def mostly_flat(x, raw):
    return hum_and_drift(x * (np.arange(len(x)) % 4 == 0)[:, np.newaxis], raw)


def evoked(x, raw):
    wave = np.exp(-(raw.times % 4) / 0.2) * np.sin(2 * np.pi * 9 * raw.times)
    return x + 1e-4 * np.random.default_rng(0).normal(size=(len(x), 1)) * wave


DISTURBANCES = {
    "as recorded": lambda raw: raw,
    "one hum, offset and drift": lambda raw: changed(raw, hum_and_drift),
    "that, with 3 in 4 channels flat": lambda raw: changed(raw, mostly_flat),
    "one evoked wave every 4 s": lambda raw: changed(raw, evoked),
    "8 to 12 Hz": lambda raw: raw.copy().filter(8, 12),
}
COPIES = {
    "8 to 30 Hz": lambda raw: raw.copy().filter(8, 30),
    "8 to 30 Hz, forward": forward((8, 30), 4),
    "8 to 12 Hz, forward": forward((8, 12), 4),
    "8 to 12 Hz, in 16 bits": lambda raw: changed(raw.copy().filter(8, 12), in_16_bits),
    "below 8 Hz": lambda raw: raw.copy().filter(None, 8),
    "resampled to 100 Hz": lambda raw: raw.copy().resample(100),
    "a crop of 20 s": lambda raw: raw.copy().crop(31.06, 51),
    "average reference": lambda raw: raw.copy().set_eeg_reference(),
    "hum, offset and drift": lambda raw: changed(raw, hum_and_drift),
    "forward, cropped, resampled": lambda raw: (
        forward((8, 30), 4)(raw).crop(31.06, 51).resample(100)
    ),
}


def best_match(fingerprints):
    return max(match.max() for *_, match in match_recordings(fingerprints))


def main(folder):
    files = sorted([*folder.glob("eegmmidb/*.edf"), *folder.glob("grasp/*.edf")])
    raws = [skcsp.read_recording(file).pick("eeg").pick(range(15)) for file in files]
    print(f"The best match among {len(raws)} different runs, and among pieces of them")
    for title, disturb in DISTURBANCES.items():
        runs = list(map(disturb, raws))
        line = f"  {title:34}{best_match(list(map(fingerprint, runs))):.2f}"
        for seconds in (2, 4, 12):
            pieces = [
                fingerprint(
                    mne.io.RawArray(run.get_data(tmin=t, tmax=t + seconds), run.info)
                )
                for run in runs
                for t in range(0, 108, 12)
            ]
            best = max(np.triu(match, 1).max() for _, match in match_trials(pieces))
            line += f"  {seconds} s: {max(best, best_match(pieces)):.2f}"
        print(line)
    print("The worst match of a run with its copy")
    for title, copy in COPIES.items():
        matches = [
            best_match([fingerprint(raw), fingerprint(copy(raw))]) for raw in raws
        ]
        print(f"  {title:34}{min(matches):.2f}")

    info = mne.create_info(5, 160, "eeg")
    noise = [mne.io.RawArray(RNG.normal(size=(5, 20_000)), info) for _ in range(300)]
    start = time.perf_counter()
    best_match(list(map(fingerprint, noise)))
    print(f"300 runs of 125 s take {time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    main(Path(sys.argv[1]))
