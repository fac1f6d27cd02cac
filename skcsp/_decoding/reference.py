"""One session's reference, and the logarithms of its covariances at that point."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.amplitudes import downweight_artefacts
from .._core.subspace import signal_subspace
from .._core.threads import map_blocks
from .._preprocessing.sessions import symmetric_inverse_root
from .layout import Layout
from .logarithm import floored_log

# The next three were chosen on the development data.
_SHRINKAGE = 0.001
FLOOR = 0.1  # of the mean variance; a narrow band's eigenvalues below it are noise
_NOISY = 1.5  # an electrode counts less from this multiple of the median variability
# So far below the shrinkage, a direction adds nothing; rounding leaves such ones.
_NULL = 1e-6
# Logarithms in single precision differ by less than the root of this by rounding.
NEGLIGIBLE = 1e-10


@dataclass
class Reference:
    """All that aligns one session. Each array's first axis is the band."""

    whitening: np.ndarray  # R^(-1/2)
    signal: np.ndarray  # the whitened mean, less the shrinkage that fills it up to I
    target: np.ndarray  # of the shrinkage, whitened and times its amount
    mean_variance: np.ndarray  # (n_channels, n_channels), a weight for each entry of C
    centre: np.ndarray  # the mean logarithm
    trust: np.ndarray  # g, the weight of each electrode; below 1 for a noisy one
    scales: np.ndarray  # (n_bands, n_kinds)
    amplitudes: np.ndarray  # (n_channels,), over all bands; 0 for dead electrodes
    freedom: Any  # the degrees of freedom of a typical trial; None if unknown

    @classmethod
    def fit_transform(
        cls,
        covariances: np.ndarray,
        weights: np.ndarray,
        layout: Layout,
        freedom: np.ndarray | None = None,
    ) -> tuple["Reference", np.ndarray]:
        """Return the reference of one session's covariances, and their features."""
        total = downweight_artefacts(covariances.trace(0, 2, 3).sum(axis=1), weights)
        pooled = np.tensordot(total / total.sum(), covariances, 1).sum(axis=0)
        subspace = signal_subspace(pooled, _NULL * pooled.diagonal())
        reduce, expand = subspace.reduce, subspace.expand
        mean_variance = reduce.T @ reduce / len(reduce)
        power = np.tensordot(covariances, mean_variance, 2)
        power += NEGLIGIBLE * power.sum(axis=1, keepdims=True)  # a band may be empty
        shares = np.array([downweight_artefacts(band, weights) for band in power.T])
        shares /= shares.sum(axis=1, keepdims=True)

        target = _SHRINKAGE * expand @ expand.T
        level = np.vecdot(shares, power.T)[:, np.newaxis, np.newaxis]
        mean = _mean(shares, covariances)
        whitening = symmetric_inverse_root(mean + level * target, subspace)
        used, n_bands = reduce.any(axis=0), len(shares)
        reference = cls(
            whitening,
            whitening @ mean @ whitening.mT,
            whitening @ target @ whitening.mT,
            mean_variance,
            np.zeros(whitening.shape),
            np.ones((n_bands, layout.n_channels)),
            np.ones((n_bands, len(layout.kinds))),
            np.sqrt(pooled.diagonal()) * used,
            None if freedom is None else _median(freedom, weights),
        )
        logs = reference._logarithms(covariances, freedom)
        reference.centre = _mean(shares, logs)

        diagonals = logs.diagonal(0, 2, 3)[..., used].astype(float)
        diagonals -= np.average(diagonals, 0, weights)
        variability = np.average(diagonals**2, 0, weights) + NEGLIGIBLE
        usual = np.median(variability, axis=1, keepdims=True)
        reference.trust[:, used] = np.minimum(1, _NOISY * usual / variability) ** 0.25

        table = reference.features(logs, layout)
        for kind, part in enumerate(layout.split(table)):
            size = np.vecdot(shares, np.vecdot(part, part).T)
            scales = (size > NEGLIGIBLE) / np.sqrt(
                n_bands * np.maximum(size, NEGLIGIBLE)
            )
            part *= scales[:, np.newaxis]
            reference.scales[:, kind] = scales
        return reference, table

    def transform(
        self, covariances: np.ndarray, layout: Layout, freedom: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the features, (n_trials, n_features), of the session's trials."""
        return self.features(self._logarithms(covariances, freedom), layout)

    def scaled_like(self, other: "Reference") -> "Reference":
        """Return this alignment with another's scales, so that spreads compare."""
        return replace(self, trust=other.trust, scales=other.scales)

    def plain_logs(self, table: np.ndarray, layout: Layout, band: int) -> np.ndarray:
        """Return one band's free features, with every electrode counting in full.

        An electrode also varies much if it holds a strong effect, which CSP must see.
        """
        rows, columns = np.triu_indices(layout.n_channels)
        trust = self.trust[band, rows] * self.trust[band, columns]
        return layout.split(table)[-1][:, band] / trust

    def add_csp_weights(
        self, weights: np.ndarray, csp_weights: np.ndarray, layout: Layout, band: int
    ) -> None:
        """Add weights on ``plain_logs`` to those on the features, in place."""
        (factors,) = self.plain_logs(np.ones((1, layout.n_features)), layout, band)
        layout.split(weights)[-1][..., band, :] += csp_weights * factors

    def on_electrodes(self, weights: np.ndarray, layout: Layout) -> np.ndarray:
        """Turn weights on the features into weights on each electrode's log power."""
        one_band, eye = replace(layout, n_bands=1), np.eye(layout.n_channels)
        alone = eye[:, np.newaxis, np.newaxis] * eye[:, np.newaxis, :, np.newaxis]
        responses = one_band.flatten(alone, np.ones((1, len(layout.kinds))))
        kinds = zip(
            layout.split(weights), one_band.split(responses), self.scales.T, strict=True
        )
        return self.trust**2 * sum(
            part @ response[:, 0].T * scales[:, np.newaxis]
            for part, response, scales in kinds
        )

    def _logarithms(self, covariances: np.ndarray, freedom: Any) -> np.ndarray:
        def logarithms(block: np.ndarray, _: int) -> np.ndarray:
            whitened = self.whitening @ block @ self.whitening.mT
            level = np.vecdot(
                block.reshape(*block.shape[:2], -1), self.mean_variance.ravel()
            )
            whitened += level[..., np.newaxis, np.newaxis] * self.target
            return floored_log(whitened, FLOOR)

        logs = np.asarray(map_blocks(logarithms, covariances))
        if freedom is not None and (other := (freedom != self.freedom).any(1)).any():
            logs[other] -= self._length_bias(freedom[other])
        return logs

    def _length_bias(self, freedom: np.ndarray) -> np.ndarray:
        """Return how much lower the logarithms of shorter trials are, by noise alone.

        Uncorrected, that would push all trials of another length towards one class.
        """
        size = self.signal.trace(0, 1, 2) + 1  # real matrices act as one larger
        bias = _mean_log(size / freedom) - _mean_log(size / self.freedom)
        return bias[..., np.newaxis, np.newaxis] * self.signal

    def features(self, logs: np.ndarray, layout: Layout) -> np.ndarray:
        """Lay out the logarithms of whitened covariances as a table."""
        trust = self.trust[:, :, np.newaxis] * self.trust[:, np.newaxis]

        def features(block: np.ndarray, _: int) -> np.ndarray:
            return layout.flatten((block - self.centre) * trust, self.scales)

        return np.asarray(map_blocks(features, logs))


def _mean(shares: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Average over trials, by shares of shape (n_bands, n_trials)."""
    rows = matrices.reshape(*matrices.shape[:2], -1).swapaxes(0, 1)
    return (shares[:, np.newaxis] @ rows).reshape(matrices.shape[1:])


def _median(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.quantile(values, 0.5, axis=0, weights=weights, method="inverted_cdf")


def _mean_log(ratio: np.ndarray) -> np.ndarray:
    """Return the mean of log(1 + eigenvalue / floor) for a covariance of white noise.

    ``ratio`` is that of dimensions to samples. This is the Shannon transform of the
    Marchenko-Pastur law (Tulino and Verdú 2004).
    """
    gain = 1 / FLOOR
    high, low = (np.sqrt(gain * (1 + side * ratio**0.5) ** 2 + 1) for side in (1, -1))
    f = (high - low) ** 2 / 4
    return np.log1p(gain - f) + (np.log1p(gain * ratio - f) - f / gain) / ratio
