"""The log odds between two classes, as a linear function of tangent features.

Kernel ridge regression around the expected effect, and LDA on CSP's log power, are
fitted apart. Their scores on held-out trials then set each one's weight, which also
calibrates them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri, dpotrs
from scipy.special import log_expit, softmax, stdtr

from .._storage.conversions import Stored
from .predictor import Arrays, inner
from .tangent_space import KINDS, NEGLIGIBLE, Columns

Discriminant = Stored  # as release 1.2 pickled it

MEMBERS = (*KINDS, "CSP")

# No model is chosen: all are averaged by their marginal likelihood. The grids and their
# prior weights were chosen on the benchmarks' recordings.
_MIXTURES = np.array(  # the shares of lateral, bilateral and free features in a kernel
    [
        [1, 0, 0],
        [0.8, 0.1, 0.1],
        [0.4, 0.4, 0.2],
        [0.1, 0.8, 0.1],
        [0.2, 0.1, 0.7],
        [0, 0, 1],
    ]
)
_MIXTURE_PRIORS = {
    "mirrored": np.array([8, 8, 2, 1, 1, 2]) / 22,
    "other": np.array([1, 2, 4, 2, 2, 2]) / 13,
}
_MIXTURE_PRIORS["unknown"] = sum(_MIXTURE_PRIORS.values()) / 2
_PENALTIES = np.array([0.1, 0.3, 1, 3, 10])
# Of the expected effect. The negative one serves swapped labels or cables.
_SLOPES, _SLOPE_PRIORS = np.array([[-0.5, 0, 0.25, 0.5, 0.75], [0.3, 1, 2, 2, 1]])

# A regression on -1 and +1 estimates 2p - 1; near p = 1/2, the log odds are twice that.
_LOG_ODDS_PER_UNIT = 2
# Overall power drifts, which cancels between left and right, but not against rest or
# feet. Without labels, those get this share of the log odds, which was chosen on the
# benchmarks' recordings.
_UNDER_DRIFT = 0.5
# The log odds per standard deviation of CSP's score that are expected, with and without
# positions; with _HALF_TRAINED trials, half as much. Chosen likewise.
_CSP_LOG_ODDS = {True: 0.25, False: 0.6}
_HALF_TRAINED = 20
_CSP_PAIRS = 2  # the usual number of filters from each end
_MOST_FOLDS = 8  # more would cost time, and change the held-out scores little
# A member's weight is log-normal around what is expected; these factors are tried.
_LOG_FACTORS = np.linspace(-3.5, 4, 26)


class Inputs(NamedTuple):
    """What a discriminant reads of each trial."""

    table: np.ndarray  # (n_trials, n_features), the tangent features
    logs: np.ndarray  # (n_trials, n_channels, n_channels), of one band, for CSP
    expected: np.ndarray  # (n_trials,), the standardised expected effect


def scores_of(discriminant: Arrays, inputs: Inputs) -> np.ndarray:
    """Return the log odds of a pair's second class, which are linear in the inputs."""
    return (
        inputs.table @ discriminant["weights"]
        + np.tensordot(inputs.logs, discriminant["csp_weights"])
        + discriminant["slope"] * inputs.expected
        + discriminant["intercept"]
    )


def prior(columns: Columns, kind: str) -> Arrays:
    """Return the discriminant without labels: the expected effect at a modest slope."""
    slope = _LOG_ODDS_PER_UNIT * np.average(_SLOPES, weights=_SLOPE_PRIORS)
    if kind != "mirrored":
        slope *= _UNDER_DRIFT
    lateral = {"mirrored": 1, "unknown": 0.5, "other": 0}[kind]
    reliance = np.array([lateral, 1 - lateral, 0, 0])
    return _discriminant(columns, slope=float(slope), reliance=reliance)


def combine(parts: Sequence[Arrays], factors: Any) -> Arrays:
    """Return the discriminant that is a weighted sum of others."""
    return {
        name: sum(f * part[name] for f, part in zip(factors, parts, strict=True))
        for name in parts[0]
    }


def balance(weights: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Give each class the same share of the total weight."""
    # scikit-learn's compute_class_weight would take a third of a permutation's time.
    _, codes = np.unique(labels, return_inverse=True)
    totals = np.bincount(codes, weights)
    return weights * (totals.sum() / (len(totals) * totals))[codes]


def linear_kernels(table: np.ndarray, columns: Columns) -> np.ndarray:
    """Return the products of all trials' features, (n_kinds, n_trials, n_trials)."""
    return np.array([inner(part, part) for part in columns.split(table)])


def _discriminant(columns: Columns, **terms: Any) -> Arrays:
    """Return a discriminant whose other terms are 0.

    ``reliance`` says how much it rests on each of MEMBERS, in proportion.
    """
    return {
        "weights": np.zeros(columns.n_features),
        "csp_weights": np.zeros((columns.n_channels, columns.n_channels)),
        "slope": 0.0,
        "intercept": 0.0,
    } | terms


@dataclass
class Pair:
    """The trials of two classes, as the regression needs them."""

    columns: Columns
    inputs: Inputs
    kernels: np.ndarray  # from linear_kernels
    target: np.ndarray  # -1 for the first class, +1 for the second
    weights: np.ndarray
    groups: np.ndarray  # held out whole, if there are three or more
    kind: str  # from kind_of_pair

    def labelled(self) -> "Pair":
        """Return the pair without the trials whose target is 0."""
        if (rows := self.target != 0).all():
            return self
        return replace(
            self,
            inputs=Inputs(*(values[rows] for values in self.inputs)),
            kernels=self.kernels[:, rows][..., rows],
            target=self.target[rows],
            weights=self.weights[rows],
            groups=self.groups[rows],
        )

    def difference(self, values: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the second class's mean less the first's, and that one's precision."""
        sizes = np.bincount(second := (self.target > 0).astype(int), self.weights)
        signed = self.target * self.weights / sizes[second]
        return np.tensordot(signed, values, 1), float(1 / (1 / sizes).sum())

    def p_of_opposite_sign(self) -> float:
        """Test whether the labels run against the expected effect, by Student's t."""
        dof = self.weights.sum() - 2
        moments = np.cov(self.inputs.expected, self.target, aweights=self.weights)
        if dof < 1 or moments[0, 0] < NEGLIGIBLE:
            return 1
        r = moments[0, 1] / np.sqrt(moments[0, 0] * moments[1, 1])
        return stdtr(dof, r * np.sqrt(dof / max(1 - r**2, NEGLIGIBLE)))

    def fit(self, earlier: Arrays | None = None) -> tuple[Arrays, Any]:
        """Return the discriminant, and its log odds of each trial when held out.

        ``earlier`` was fitted on other trials, and joins in as far as it suits these.
        """
        folds, balanced = self._folds(), balance(self.weights, self.target)
        trained = self.weights.sum() / (self.weights.sum() + _HALF_TRAINED)
        members = [self._ridge(folds), self._csp(folds, balanced)]
        for part, held_out in members:
            fitted = scores_of(part, self.inputs)
            middle = _boundary(fitted, held_out, self.target, balanced, folds)
            part["intercept"] -= middle
            held_out -= np.average(held_out, weights=balanced)
        spreads = [
            np.sqrt(np.average(scores**2, weights=balanced) + NEGLIGIBLE)
            for _, scores in members
        ]
        for (part, _), spread in zip(members, spreads, strict=True):
            part["reliance"] *= spread
        placed = self.columns.geometry is not None
        usual = [_LOG_ODDS_PER_UNIT, trained * _CSP_LOG_ODDS[placed] / spreads[1]]
        most = [np.inf, np.inf]
        if earlier is not None:  # it knows the expected effect already
            members.append((earlier, scores_of(earlier, self.inputs)))
            usual = [trained * usual[0], usual[1], 1]
            # A few trials that it gets right would otherwise triple its log odds.
            most.append(1)
        parts, scores = zip(*members, strict=True)
        # Without held-out trials there is no evidence, and the expectation stands.
        margins = np.array(scores) * self.target * bool(folds)
        factors = _positive_logistic(margins, balanced, usual, most)
        return combine(parts, factors), factors @ scores

    def _folds(self) -> list[np.ndarray]:
        """Return masks of trials to hold out."""
        target, (names, codes) = self.target, np.unique(self.groups, False, True)
        folds = [codes % _MOST_FOLDS == k for k in range(min(len(names), _MOST_FOLDS))]
        if len(folds) > 2 and all(np.ptp(target[~fold]) for fold in folds):
            return folds
        # Dealing by size keeps copies of a trial together, and ignores their order.
        size = self.kernels[-1].diagonal()
        ranks, n_folds = np.zeros(len(target), int), _MOST_FOLDS
        for side in -1, 1:
            (own,) = np.nonzero(target == side)
            own = own[np.argsort(size[own])]
            ranks[own[1:]] = np.cumsum(np.diff(size[own]) > 1e-9 * size[own[1:]])
            n_folds = min(n_folds, ranks[own[-1]] + 1)
        return [ranks % n_folds == k for k in range(n_folds)] if n_folds > 1 else []

    def _ridge(self, folds: list[np.ndarray]) -> tuple[Arrays, np.ndarray]:
        """Average ridge regressions of ``target - slope * expected`` on the kernels."""
        mixtures, priors = _MIXTURES, _MIXTURE_PRIORS[self.kind]
        if self.columns.geometry is None:
            mixtures, priors = np.ones((1, 1)), np.ones(1)
        n_trials, total = len(self.target), self.weights.sum()
        expected = self.inputs.expected
        residuals = self.target - np.outer(_SLOPES, expected)
        sides = np.vstack([np.ones(n_trials), self.target, expected]).T
        solved = np.empty((len(mixtures), len(_PENALTIES), 3, n_trials))
        log_det = np.empty(solved.shape[:2])
        for m, mixture in enumerate(mixtures):
            kernel = np.tensordot(mixture, self.kernels, 1)
            for p, penalty in enumerate(_PENALTIES):
                factor = self._cholesky(kernel, penalty)
                solved[m, p] = dpotrs(factor, sides)[0].T
                log_det[m, p] = 2 * np.log(factor.diagonal()).sum()
        # The axes are now mixture, penalty, slope and trial. The constant is free.
        ones = solved[:, :, :1]
        duals = solved[:, :, 1:2] - _SLOPES[:, np.newaxis] * solved[:, :, 2:]
        duals -= ones * (duals.sum(3, keepdims=True) / ones.sum(3, keepdims=True))

        # The marginal likelihood, at the best overall scale of signal and noise.
        log_det += (total - n_trials) * np.log(_PENALTIES) + np.log(ones.sum((2, 3)))
        misfit = np.log(np.vecdot(duals, residuals) + NEGLIGIBLE)
        evidence = -(log_det[..., np.newaxis] + (total - 1) * misfit) / 2
        posterior = softmax(evidence + np.log(np.outer(priors, _SLOPE_PRIORS))[:, None])

        by_kind = np.einsum("mk,mps,mpsn->kn", mixtures, posterior, duals)
        parts = zip(by_kind, self.columns.split(self.inputs.table), strict=True)
        weights = np.concatenate(
            [own @ part.reshape(n_trials, -1) for own, part in parts]
        )
        slope = posterior.sum((0, 1)) @ _SLOPES * expected.any()
        mixture, reliance = posterior.sum((1, 2)) @ mixtures, np.zeros(len(MEMBERS))
        reliance[len(KINDS) - len(mixture) : len(KINDS)] = mixture
        part = _discriminant(
            self.columns, weights=weights, slope=slope, reliance=reliance
        )
        fitted = scores_of(part, self.inputs)
        part["intercept"] = np.average(self.target - fitted, weights=self.weights)

        # Held-out scores, in closed form, of the model in the middle of the posterior.
        penalty = np.exp(posterior.sum((0, 2)) @ np.log(_PENALTIES))
        upper, _ = dpotri(
            self._cholesky(np.tensordot(mixture, self.kernels, 1), penalty)
        )
        precision = upper + np.triu(upper, 1).T
        precision -= np.outer(sums := precision.sum(axis=0), sums / sums.sum())
        duals = precision @ (self.target - slope * expected)
        held_out = fitted + part["intercept"]
        for fold in folds:
            errors = np.linalg.solve(precision[fold][:, fold], duals[fold])
            held_out[fold] = self.target[fold] - errors
        return part, held_out

    def _cholesky(self, kernel: np.ndarray, penalty: float) -> np.ndarray:
        matrix = kernel.copy()
        matrix.flat[:: len(matrix) + 1] += penalty / self.weights
        return dpotrf(matrix.T, overwrite_a=True)[0]  # LAPACK's order, without a copy

    def _csp(self, folds: list[Any], balanced: np.ndarray) -> tuple[Arrays, Any]:
        """Fit LDA to CSP's log power, on all trials and without each fold.

        The logarithms L are aligned, so the filters w are eigenvectors of the class
        difference, and the log power is w L w: which is linear in L.
        """
        logs = self.inputs.logs
        kept = balanced * ~np.array([np.zeros(len(logs), bool), *folds])
        sides = kept[:, np.newaxis] * (self.target == [[-1], [1]])
        sides /= sides.sum(axis=2, keepdims=True)  # (n_fits, 2, n_trials)
        values, vectors = np.linalg.eigh(
            np.tensordot(sides[:, 1] - sides[:, 0], logs, 1)
        )
        ends = np.unique(np.r_[:_CSP_PAIRS, -_CSP_PAIRS:0] % logs.shape[1])
        # The null directions of rank-deficient data are no filters.
        filters = (vectors * (values[:, np.newaxis] ** 2 > NEGLIGIBLE))[..., ends].mT
        outer = filters[..., np.newaxis] * filters[..., np.newaxis, :]
        power = np.tensordot(outer, logs, ([2, 3], [1, 2]))  # by fit, filter and trial

        means = power @ sides.mT
        residuals = power - means[..., (self.target > 0).astype(int)]
        scatter = residuals * sides.sum(axis=1, keepdims=True) @ residuals.mT
        ridge = 0.01 * scatter.trace(0, 1, 2) + NEGLIGIBLE  # so that two trials suffice
        scatter += np.multiply.outer(ridge, np.eye(len(ends)))
        gap = np.diff(means)
        direction = np.linalg.solve(scatter, gap).mT
        # The class means go to -1 and +1, so that all fits share one scale.
        direction *= 2 / np.maximum(direction @ gap, NEGLIGIBLE)
        intercepts = -direction @ means.mean(axis=2, keepdims=True)
        held_out, *others = (direction @ power + intercepts)[:, 0]
        for fold, scores in zip(folds, others, strict=True):
            held_out[fold] = scores[fold]
        part = _discriminant(
            self.columns,
            csp_weights=np.tensordot(direction[0, 0], outer[0], 1),
            intercept=intercepts[0].item(),
            reliance=np.eye(len(MEMBERS))[-1],
        )
        return part, held_out


def _boundary(
    fitted: np.ndarray,
    held_out: np.ndarray,
    target: np.ndarray,
    balanced: np.ndarray,
    folds: list[np.ndarray],
) -> float:
    """Return the score that will lie midway between the classes on new trials.

    The rarer class's mean is the noisier, which pushes new trials away from it.
    Held-out scores show how far, but overstate it, as their fits had fewer trials.
    """
    (own, new), (own_gap, new_gap) = (
        np.average([fitted * sign, held_out * sign], 1, balanced)
        for sign in (1, target)
    )
    signal_share = np.clip(new_gap / max(own_gap, NEGLIGIBLE), 0, 1)
    return own + (new - own) / (1 + signal_share / max(len(folds) - 1, 1))


def _positive_logistic(
    margins: np.ndarray, weights: np.ndarray, usual: Any, most: Any
) -> Any:
    """Return the posterior mean of a logistic regression's positive coefficients."""
    factors = np.array(list(product(_LOG_FACTORS, repeat=len(usual))))
    coefficients = np.minimum(np.exp(factors) * usual, most)
    likelihood = log_expit(coefficients @ margins) @ weights
    return softmax(likelihood - (factors**2).sum(axis=1) / 2) @ coefficients
