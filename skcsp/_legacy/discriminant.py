"""The log odds between two classes, from aligned trials.

Kernel ridge regression on the logarithms, and LDA on the log power of CSP and of ACSP,
are fitted apart. Their scores on held-out trials then set each one's weight, which
also calibrates them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy.special import log_expit, softmax

from .._core.amplitudes import downweight_artefacts
from .._core.electrodes import Geometry
from .._csp.variants import ACSP, CSP
from .tangent import SILENCE, Features

KINDS = ("lateral", "bilateral", "free", "CSP")

# Shares of the first three kinds in a kernel. No mixture or penalty is chosen: all are
# averaged by their marginal likelihood.
_MIXTURES = np.array(
    [[1, 0, 0], [0.8, 0.1, 0.1], [0.4, 0.4, 0.2], [0.1, 0.8, 0.1], [0.2, 0.1, 0.7]]
)
MIXTURE_PRIORS = {
    "lateral": (8, 8, 2, 1, 1),
    "unknown": (4, 4, 2, 1, 1),
    "symmetric": (0.25, 0.5, 2, 4, 4),
}
_PENALTIES = np.array([0.1, 0.3, 1, 3])
_MOST_FOLDS = 8
# The log odds per standard deviation of the two scores that are expected beforehand,
# with and without positions. With _HALF_TRAINED trials, half as much is expected.
_EXPECTED_SLOPES = {True: (1.2, 0.25), False: (0.6, 0.6)}
_CSP_SLOPES = (0.8, 0.4)  # of CSP and ACSP: most differences have no phase lag
_HALF_TRAINED = 20
# Each slope is log-normal around its expectation; these are the values tried.
_LOG_FACTORS = np.linspace(-3.5, 4, 26)


@dataclass
class Discriminant:
    """Log odds of the second class: linear in the logarithms and in CSP's log power."""

    weights: np.ndarray  # (n_bands, n_channels, n_channels)
    filters: np.ndarray  # (n_filters, n_channels)
    coefficients: np.ndarray  # (n_filters,)
    intercept: float
    reliance: np.ndarray  # on each of KINDS, in proportion

    def __call__(self, features: Features) -> np.ndarray:
        """Return the log odds of each trial."""
        log_power = _log_power(self.filters, features.analytic)
        linear = np.tensordot(features.logs, self.weights, 3)
        return linear + log_power @ self.coefficients + self.intercept


# A discriminant, and its scores on trials that it has not seen.
Scored = tuple[Discriminant, np.ndarray]


def combine(parts: Sequence[Discriminant], factors: np.ndarray) -> Discriminant:
    """Return the discriminant that is a weighted sum of others."""
    return Discriminant(
        np.tensordot(factors, [part.weights for part in parts], 1),
        np.concatenate([part.filters for part in parts]),
        np.concatenate(
            [f * p.coefficients for f, p in zip(factors, parts, strict=True)]
        ),
        float(factors @ [part.intercept for part in parts]),
        factors @ [part.reliance for part in parts],
    )


class Kernels:
    """The linear kernel of each kind of feature, averaged over the bands."""

    def __init__(
        self, logs: np.ndarray, weights: np.ndarray, geometry: Geometry | None
    ) -> None:
        n_trials, n_bands = logs.shape[:2]
        self.logs, self.geometry = logs, geometry
        self.matrices = np.zeros((3, n_trials, n_trials))
        self._scales = np.zeros((3, n_bands))
        for band in range(n_bands):
            for kind, features in self._kinds(logs[:, band]):
                rows = features.reshape(n_trials, -1)
                kernel = rows @ rows.T
                size = np.average(kernel.diagonal(), weights=weights)
                if size > SILENCE:
                    self._scales[kind, band] = 1 / size / n_bands
                    self.matrices[kind] += self._scales[kind, band] * kernel

    def _kinds(self, logs: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        if self.geometry is not None:
            local = self.geometry.local(logs)
            yield 0, self.geometry.lateral(local)
            yield 1, _bilateral(self.geometry, local)
        yield 2, logs

    def mixtures(self, priors: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
        """Return the mixtures of the kinds that exist here, and their prior weights."""
        if self.geometry is None:
            return np.array([[0.0, 0, 1]]), np.ones(1)
        mixtures = _MIXTURES * [self.geometry.has_mirror_pairs, 1, 1]
        total = mixtures.sum(axis=1)
        return mixtures[total > 0] / total[total > 0, None], np.array(priors)[total > 0]

    def primal(self, duals: np.ndarray) -> np.ndarray:
        """Turn each kind's weights on the trials into weights on the logarithms."""
        sums = np.tensordot(duals, self.logs, 1) * self._scales[..., None, None]
        if (geometry := self.geometry) is None:
            return sums[2]
        lateral, bilateral = geometry.local(sums[:2])
        # Both maps are their own adjoints.
        local = geometry.lateral(geometry.lateral(lateral))
        local += _bilateral(geometry, _bilateral(geometry, bilateral))
        return geometry.local_adjoint(local) + sums[2]


def _bilateral(geometry: Geometry, matrices: np.ndarray) -> np.ndarray:
    return matrices + geometry.reflect(matrices)


def fit_discriminant(
    features: Features,
    kernels: Kernels,
    target: np.ndarray,
    weights: np.ndarray,
    groups: np.ndarray,
    priors: Sequence[float],
    earlier: Discriminant | None = None,
) -> Discriminant:
    """Tell the trials whose target is +1 from those with -1; those with 0 are ignored.

    ``earlier`` was fitted on other trials, and joins in as far as it suits these.
    """
    (rows,) = np.nonzero(target)
    analytic, target, weights = features.analytic[rows], target[rows], weights[rows]
    power = analytic.trace(0, 1, 2).real
    folds = _folds(target, power, groups[rows])
    balanced = balance(downweight_artefacts(power, weights), target)
    experience = weights.sum() / (weights.sum() + _HALF_TRAINED)

    def standardise(part: Discriminant, held_out: np.ndarray) -> Scored:
        middle = np.average(held_out, weights=balanced)
        spread = np.sqrt(np.average((held_out - middle) ** 2, weights=balanced)) + 1e-6
        fitted = part(features)[rows]
        part.intercept -= _threshold(fitted, held_out, target, balanced, len(folds))
        return _scaled(part, spread), (held_out - middle) / spread

    def stack(experts: list[Scored], expected: list[float]) -> Scored:
        parts, scores = zip(*experts, strict=True)
        # Without held-out trials there is no evidence, and the expectation stands.
        slopes = _slopes(np.array(scores) * target * bool(folds), balanced, expected)
        return combine(parts, slopes), slopes @ scores

    shape = features.logs.shape[1:]
    filters = [
        standardise(*_fit_csp(variant, matrices, target, balanced, folds, shape))
        for variant, matrices in [(CSP, analytic.real.copy()), (ACSP, analytic)]
    ]
    part, scores = stack(filters, [experience * slope for slope in _CSP_SLOPES])
    spread = np.sqrt(np.average(scores**2, weights=balanced)) + 1e-6
    experts = [
        standardise(*_fit_ridge(kernels, rows, target, weights, folds, priors)),
        (_scaled(part, spread), scores / spread),
    ]
    expected = [experience * s for s in _EXPECTED_SLOPES[kernels.geometry is not None]]
    if earlier is not None:
        experts.append((earlier, earlier(features)[rows]))
        expected.append(1)
    return stack(experts, expected)[0]


def _scaled(part: Discriminant, spread: float) -> Discriminant:
    """Divide the scores by their spread, and make the reliance sum to 1."""
    scaled = combine([part], np.array([1 / spread]))
    scaled.reliance /= scaled.reliance.sum()
    return scaled


def balance(weights: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Give each class the same share of the total weight."""
    _, codes = np.unique(labels, return_inverse=True)
    totals = np.bincount(codes, weights)
    return weights * (totals.mean() / totals)[codes]


def _threshold(
    fitted: np.ndarray,
    held_out: np.ndarray,
    target: np.ndarray,
    balanced: np.ndarray,
    n_folds: int,
) -> float:
    """Return the score that will lie midway between the classes on new trials.

    The rarer class's mean is the noisier, which pushes new trials away from it.
    Held-out scores show how far, but overstate it, as their fits had fewer trials.
    """
    (own, new), (own_gap, new_gap) = (
        np.average([fitted * sign, held_out * sign], 1, balanced)
        for sign in (1, target)
    )
    signal_share = np.clip(new_gap / max(own_gap, SILENCE), 0, 1)
    return own + (new - own) / (1 + signal_share / max(n_folds - 1, 1))


def _folds(target: np.ndarray, power: np.ndarray, groups: np.ndarray) -> list[Any]:
    """Return masks of trials to hold out: whole groups if there are enough of them."""
    names, codes = np.unique(groups, return_inverse=True)
    folds = [codes % _MOST_FOLDS == k for k in range(min(len(names), _MOST_FOLDS))]
    if len(folds) > 2 and all(np.ptp(target[~fold]) for fold in folds):
        return folds
    # Dealing by power keeps copies of a trial together, and ignores the trials' order.
    ranks, n_folds = np.zeros(len(target), int), _MOST_FOLDS
    for side in -1, 1:
        (own,) = np.nonzero(target == side)
        own = own[np.argsort(power[own])]
        ranks[own[1:]] = np.cumsum(np.diff(power[own]) > 1e-9 * power[own[1:]])
        n_folds = min(n_folds, ranks[own[-1]] + 1)
    return [ranks % n_folds == k for k in range(n_folds)] if n_folds > 1 else []


def _fit_ridge(
    kernels: Kernels,
    rows: np.ndarray,
    target: np.ndarray,
    weights: np.ndarray,
    folds: list[np.ndarray],
    priors: Sequence[float],
) -> Scored:
    """Return the average over mixtures and penalties, and its held-out scores."""
    mixtures, prior = kernels.mixtures(priors)
    matrices = kernels.matrices[:, rows][:, :, rows]
    root, total = np.sqrt(weights), weights.sum()
    constant = root / np.sqrt(total)
    project = np.eye(len(rows)) - np.outer(constant, constant)
    mixed = np.tensordot(mixtures, matrices * np.outer(root, root), 1)
    # Projecting out the constant leaves it unpenalised.
    values, vectors = np.linalg.eigh(project @ mixed @ project)
    vectors = project @ vectors
    inverse = 1 / (np.maximum(values, 0)[:, np.newaxis] + _PENALTIES[:, np.newaxis])
    along = (root * target) @ vectors  # (n_mixtures, n_trials)
    duals = (inverse * along[:, np.newaxis]) @ vectors.swapaxes(1, 2)

    # The marginal likelihood, at the best overall scale of signal and noise.
    misfit = _PENALTIES * np.vecdot(inverse, along[:, np.newaxis] ** 2)
    evidence = np.log(inverse * _PENALTIES[:, np.newaxis]).sum(axis=2)
    evidence = (evidence - (total - 1) * np.log(misfit)) / 2
    posterior = softmax(evidence + np.log(prior)[:, np.newaxis])

    all_duals = np.zeros((3, len(kernels.logs)))
    all_duals[:, rows] = root * np.einsum("mk,mp,mpn->kn", mixtures, posterior, duals)
    fitted = np.einsum("kn,knm->m", all_duals[:, rows], matrices)
    intercept = np.average(target - fitted, weights=weights)
    held_out = fitted + intercept
    for fold in folds:  # in closed form, from a block of the precision matrix
        block = vectors[:, np.newaxis, fold]
        precision = block * inverse[:, :, np.newaxis] @ block.swapaxes(2, 3)
        errors = np.linalg.solve(precision, duals[..., fold, np.newaxis])[..., 0]
        held_out[fold] = target[fold] - np.tensordot(posterior, errors) / root[fold]
    primal = kernels.primal(all_duals)
    reliance = np.append(posterior.sum(axis=1) @ mixtures, 0)
    no_filters = primal[0, :0]
    return Discriminant(primal, no_filters, np.empty(0), intercept, reliance), held_out


def _fit_csp(
    variant: type[CSP | ACSP],
    analytic: np.ndarray,
    target: np.ndarray,
    weights: np.ndarray,
    folds: list[np.ndarray],
    shape: tuple[int, ...],
) -> Scored:
    """Return LDA on a variant's log power, and its held-out scores."""
    rank = np.linalg.matrix_rank(analytic.real.mean(axis=0), 1e-9, hermitian=True)
    estimator = variant(
        max(1, min(2, rank // 2)), input="covariances", norm_trace=False
    )

    def fit(own_weights: np.ndarray) -> Scored:
        sides = np.array([own_weights * (target == side) for side in (-1, 1)])
        sides /= sides.sum(axis=1, keepdims=True)
        filters = estimator.fit(np.tensordot(sides, analytic, 1), [-1, 1]).filters_
        table = _log_power(filters, analytic)
        means = sides @ table
        residuals = table - means[(target > 0).astype(int)]
        scatter = residuals.T * sides.sum(axis=0) @ residuals
        scatter += (0.01 * scatter.trace() + 1e-6) * np.eye(len(scatter))
        direction = np.linalg.solve(scatter, means[1] - means[0])
        # The class means go to -1 and +1, so that folds share one scale.
        direction *= 2 / max(direction @ (means[1] - means[0]), SILENCE)
        intercept = -means.mean(axis=0) @ direction
        part = Discriminant(
            np.zeros(shape), filters, direction, intercept, np.eye(4)[3]
        )
        return part, table @ direction + intercept

    part, held_out = fit(weights)
    for fold in folds:
        held_out[fold] = fit(weights * ~fold)[1][fold]
    return part, held_out


def _log_power(filters: np.ndarray, analytic: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(np.vecdot(filters, filters @ analytic).real, SILENCE))


def _slopes(margins: np.ndarray, weights: np.ndarray, expected: list[float]) -> Any:
    """Return the posterior mean of a logistic regression's positive coefficients."""
    factors = np.array(list(product(_LOG_FACTORS, repeat=len(expected))))
    slopes = np.exp(factors) * expected
    likelihood = log_expit(slopes @ margins) @ weights
    return softmax(likelihood - (factors**2).sum(axis=1) / 2) @ slopes
