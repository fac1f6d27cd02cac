"""The controller's own detector: a predictor, trained by the decoder's regression.

A window gets one score for any class against rest, and one for each pair of classes.
"""

from itertools import combinations

import numpy as np

from .._core.inputs import TrialInfo
from .._decoding.bands import band_covariances, band_spectra, choose_bands
from .._decoding.earlier_releases import earlier_log_odds, is_earlier
from .._decoding.imagery import imagery_of, kind_of_pair
from .._decoding.logarithm import floored_log_of_product
from .._decoding.predictor import Arrays, log_odds, logarithms
from .._decoding.regression import Pair, balance, linear_kernels
from .._decoding.repair import usual_unexplained
from .._decoding.tangent_space import Columns, align, columns_for
from .._decoding.training import discriminant_inputs, make_predictor
from .._storage.conversions import Stored
from .evidence import contrasts
from .truth import UNKNOWN
from .windows import STRIDES_A_WINDOW, Windows

Detector = Stored  # as release 1.2 pickled it

# Kernels grow with the square of the rows, so beyond this neighbours are averaged.
_MOST_ROWS = 400
_WHOLE_BAND = 0  # the index of 8-30 Hz, which CSP reads
# From so many channels on, a narrow band of a window has far fewer Fourier bins.
_LARGE_CAP = 40
_SESSION = (
    "sfreq",
    "bands",
    "whitening",
    "floor",
    "centre",
    "electrode_weights",
    "scales",
)


def detect(predictor: Arrays, windows: np.ndarray) -> np.ndarray:
    """Return the scores of windows, of shape (n_windows, n_contrasts)."""
    if is_earlier(predictor):
        return earlier_log_odds(predictor, windows)
    return log_odds(predictor, window_logarithms(predictor, windows))


def window_logarithms(predictor: Arrays, windows: np.ndarray) -> np.ndarray:
    """Return the predictor's logarithms, on a large cap by a quicker way."""
    sfreq, bands = predictor["sfreq"], predictor["bands"]
    if windows.shape[1] < _LARGE_CAP:
        return logarithms(predictor, band_covariances(windows, sfreq, bands))
    logs = np.empty((len(windows), *predictor["whitening"].shape), np.float32)
    for band, rows in enumerate(band_spectra(windows, sfreq, bands)):
        whitened = (predictor["whitening"][band] @ rows).astype(np.float32)
        logs[:, band] = floored_log_of_product(whitened, predictor["floor"])
    return logs


def fit_detector(
    windows: Windows, session: Arrays, columns: Columns
) -> tuple[Arrays, np.ndarray]:
    """Return the predictor, and held-out scores as ``score_by_folds`` gives them.

    The predictor is the mean of those of the folds, so it is on their scale.
    """
    # The floor alone keeps a window's logarithm finite, and all are of one length.
    session = {name: session[name] for name in _SESSION}
    logs, first, sizes = _tabulate(windows, session)
    table = columns.features(session, logs)
    inputs = discriminant_inputs(session, logs, table, _WHOLE_BAND)
    kernels = linear_kernels(table, columns)
    groups, folds = windows.ranks()[0][windows.segments[first]], windows.folds()

    targets = contrasts(len(windows.classes))[:, windows.labels[first]]
    imagery = imagery_of(np.array(windows.classes), "auto")
    kinds = ["other", *(kind_of_pair(*pair) for pair in combinations(imagery, 2))]

    def fit(left_out: set[int]) -> Arrays:
        kept = targets * ~np.isin(folds[first], list(left_out))
        discriminants = [
            Pair(columns, inputs, kernels, target, sizes, groups, kind)
            .labelled()
            .fit()[0]
            for target, kind in zip(kept, kinds, strict=True)
        ]
        return make_predictor(session, discriminants, columns, _WHOLE_BAND)

    def score(predictors: list[Arrays], block: np.ndarray) -> np.ndarray:
        logs = window_logarithms(session, block)
        return np.array([log_odds(each, logs) for each in predictors])

    predictors, scores = windows.score_by_folds(fit, score)
    mean = {
        name: np.mean([each[name] for each in predictors], axis=0)
        for name in ("weights", "intercepts")
    }
    return predictors[0] | mean, scores


def align_windows(windows: Windows, info: TrialInfo) -> tuple[Arrays, Columns]:
    """Align on all recordings together. The tracker takes up what they differ by."""
    bands = choose_bands(windows.sfreq)
    columns = columns_for(len(bands), int(windows.used.sum()), info.positions)
    samples = map(windows.sample, range(len(windows.classes) + 1))
    rows = np.sort(np.concatenate([*samples]))
    covariances = np.vstack(
        [band_covariances(x, windows.sfreq, bands) for _, x in windows.read(rows)]
    )
    weights = balance(np.ones(len(rows)), labels := windows.labels[rows])
    session = align(covariances, weights, columns, ch_types=info.ch_types).session
    session |= {"sfreq": windows.sfreq, "bands": bands, "widest_band": _WHOLE_BAND}
    session["unexplained"] = usual_unexplained(session, covariances, weights, labels)
    return session, columns


def _tabulate(
    windows: Windows, session: Arrays
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Average every other labelled window into as many rows as a kernel can hold.

    Return their logarithms, the first window of each, and what each counts for.
    """
    (rows,) = np.nonzero(windows.labels != UNKNOWN)
    rows = rows[windows.positions(rows) % 2 == 0]
    position, size = windows.positions(rows), 1
    while (position % size == 0).sum() > _MOST_ROWS and size <= position.max():
        size += 1
    opens = position % size == 0
    numbers = np.zeros(len(windows.ends), int)
    numbers[rows] = np.cumsum(opens) - 1
    counts = np.bincount(numbers[rows])
    logs = np.zeros((len(counts), *session["centre"].shape), np.float32)
    for own, block in windows.read(rows):
        for number, each in zip(
            numbers[own], window_logarithms(session, block), strict=True
        ):
            logs[number] += each / int(counts[number])
    # A window's length of new signal counts as one trial.
    return logs, rows[opens], counts * 2 / STRIDES_A_WINDOW
