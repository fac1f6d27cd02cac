"""The controller's own detector, made of the decoder's parts.

Each score is linear in the logarithms of a window's aligned band covariances.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from .._core.electrodes import Geometry
from .._decoding.bands import Bands, band_covariances, default_bands
from .._decoding.imagery import imagery_of, kind_of_pair
from .._decoding.layout import Layout
from .._decoding.reference import Reference
from .._decoding.regression import Discriminant, Inputs, Pair, balance, linear_kernels
from .evidence import contrasts
from .logarithms import WindowLogarithms
from .truth import UNKNOWN
from .windows import STRIDES_A_WINDOW, Windows

# Kernels grow with the square of the rows, so beyond this neighbours are averaged.
_MOST_ROWS = 400
_WHOLE_BAND = 0  # the index of 8-30 Hz, which CSP reads


@dataclass
class Detector:
    """Scores windows: any class against rest, then each pair of classes."""

    logarithms: WindowLogarithms
    weights: np.ndarray  # (n_contrasts, n_bands * n_channels**2)
    intercepts: np.ndarray

    def __call__(self, windows: np.ndarray) -> np.ndarray:
        """Return the scores, of shape (n_windows, n_contrasts)."""
        logs = self.logarithms(windows).reshape(len(windows), -1)
        return logs @ self.weights.T + self.intercepts


def fit_detector(
    windows: Windows, positions: np.ndarray | None
) -> tuple[Detector, np.ndarray]:
    """Return the detector, and held-out scores of every sound window.

    The detector is the mean of those of the folds, so it is on their scale.
    """
    sfreq, n_channels = windows.sfreq, int(windows.used.sum())
    bands = default_bands(sfreq)
    geometry = None if positions is None else Geometry.of(positions)
    layout = Layout.of(len(bands), n_channels, geometry)
    reference = _fit_reference(windows, bands, layout)
    logarithms = WindowLogarithms(sfreq, bands, reference.whitening.astype(np.float32))
    table, first, sizes = _tabulate(windows, logarithms, reference, layout)
    logs = reference.plain_logs(table, layout, _WHOLE_BAND)
    kernels = linear_kernels(table, layout)
    groups, folds = windows.ranks()[0][windows.segments[first]], windows.folds()

    def fit(target: np.ndarray, kind: str) -> tuple[np.ndarray, float]:
        (rows,) = np.nonzero(target)
        inputs, own = Inputs(table[rows], logs[rows]), kernels[:, rows[:, None], rows]
        pair = Pair(layout, inputs, own, target[rows], sizes[rows], groups[rows], kind)
        return _on_logarithms(pair.fit()[0], reference, layout)

    targets = contrasts(len(windows.classes))[:, windows.labels[first]]
    imagery = imagery_of(np.array(windows.classes), "auto")
    kinds = ["other", *(kind_of_pair(*pair) for pair in combinations(imagery, 2))]
    scores, fitted = np.full((len(folds), len(targets)), np.nan), []
    for fold in np.unique(folds):
        parts = map(fit, targets * (folds[first] != fold), kinds)
        fitted.append([np.array(column) for column in zip(*parts, strict=True)])
        detector = Detector(logarithms, *fitted[-1])
        for rows, block in windows.read(windows.held_out(fold)):
            scores[rows] = detector(block)
    means = (np.mean(column, axis=0) for column in zip(*fitted, strict=True))
    return Detector(logarithms, *means), scores


def _fit_reference(windows: Windows, bands: Bands, layout: Layout) -> Reference:
    """Return the mean of all recordings. The tracker takes up what they differ by."""
    samples = map(windows.sample, range(len(windows.classes) + 1))
    rows = np.sort(np.concatenate([*samples]))
    covariances = np.vstack(
        [band_covariances(x, windows.sfreq, bands) for _, x in windows.read(rows)]
    )
    weights = balance(np.ones(len(rows)), windows.labels[rows])
    return Reference.fit_transform(covariances, weights, layout)[0]


def _tabulate(
    windows: Windows, logarithms: WindowLogarithms, reference: Reference, layout: Layout
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Average every other labelled window into as many rows as a kernel can hold.

    Return their features, the first window of each, and what each counts for.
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
    table = np.zeros((len(counts), layout.n_features))
    for own, block in windows.read(rows):
        features = reference.features(logarithms(block), layout)
        for number, row in zip(numbers[own], features, strict=True):
            table[number] += row / counts[number]
    # A window's length of new signal counts as one trial.
    return table, rows[opens], counts * 2 / STRIDES_A_WINDOW


def _on_logarithms(
    discriminant: Discriminant, reference: Reference, layout: Layout
) -> tuple[np.ndarray, float]:
    """Return the same score as a weight for each entry of the logarithms.

    That saves laying out the features at every step.
    """
    joined = discriminant.weights.copy()
    reference.add_csp_weights(joined, discriminant.csp_weights, layout, _WHOLE_BAND)
    parts = layout.split(joined)
    by_kind = np.zeros((len(parts), layout.n_bands, layout.n_channels**2))
    for kind, part in enumerate(parts):
        scaled = part * reference.scales[:, kind, np.newaxis]
        for entries, own in zip(
            layout.entries[kind], layout.weights[kind], strict=True
        ):
            by_kind[kind][:, entries] += scaled * own
    *local, weights = by_kind.reshape(len(parts), *reference.centre.shape)
    if layout.geometry is not None:
        weights += layout.geometry.local_adjoint(np.sum(local, axis=0))
    weights *= reference.trust[:, :, np.newaxis] * reference.trust[:, np.newaxis]
    return weights.ravel(), discriminant.intercept - np.vdot(weights, reference.centre)
