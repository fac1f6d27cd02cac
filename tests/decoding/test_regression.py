"""The regression, against direct formulas and the CSP estimator."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyriemann.geometry.base import expm
from scipy.special import softmax
from scipy.stats import multivariate_normal

from skcsp import CSP
from skcsp._core.electrodes import standard_positions
from skcsp._decoding import regression
from skcsp._decoding.regression import Inputs, Pair, linear_kernels, scores_of
from skcsp._decoding.tangent_space import columns_for

from ..sources import NAMES

COLUMNS = columns_for(2, 8, standard_positions(NAMES))
TARGET = np.resize([-1, 1], 20)
# A prior this wide on the constant leaves it free.
FREE_CONSTANT = 1e6


def make_pair(weights):
    rng = np.random.default_rng(0)
    table = rng.normal(size=(20, COLUMNS.n_features)) / 8 + 0.02 * TARGET[:, None]
    logs = rng.normal(size=(20, 8, 8))
    inputs = Inputs(table, (logs + logs.mT) / 2, rng.normal(size=20) + 0.4 * TARGET)
    kernels = linear_kernels(table, COLUMNS)
    return Pair(COLUMNS, inputs, kernels, TARGET, weights, 0 * TARGET, "mirrored")


def test_the_ridge_is_the_average_of_gaussian_processes_by_their_evidence():
    pair = make_pair(np.ones(20))
    z, evidence, fitted = pair.inputs.expected, [], []
    for mixture, prior in zip(regression._MIXTURES, [8, 8, 2, 1, 1, 2], strict=True):
        kernel = np.tensordot(mixture, pair.kernels, 1) + FREE_CONSTANT
        for penalty in 0.1, 0.3, 1, 3, 10:
            covariance = kernel + penalty * np.eye(20)
            for slope, weight in {-0.5: 0.3, 0: 1, 0.25: 2, 0.5: 2, 0.75: 1}.items():
                residual = TARGET - slope * z
                duals = np.linalg.solve(covariance, residual)
                scale = residual @ duals / 19
                normal = multivariate_normal(cov=scale * covariance)
                likelihood = normal.logpdf(residual) + np.log(scale) / 2
                evidence.append(likelihood + np.log(prior * weight))
                fitted.append(slope * z + kernel @ duals)
    part, _ = pair._ridge([])
    assert_allclose(scores_of(part, pair.inputs), softmax(evidence) @ fitted, atol=1e-4)


def test_held_out_scores_are_those_of_a_refit(monkeypatch):
    monkeypatch.setattr(regression, "_PENALTIES", np.array([0.3]))
    monkeypatch.setattr(regression, "_MIXTURES", np.tile([1, 2, 3], (6, 1)))
    pair = make_pair(np.random.default_rng(1).uniform(1, 3, 20))
    part, held_out = pair._ridge([np.arange(20) < 5])
    kernel = np.tensordot([1, 2, 3], pair.kernels, 1) + FREE_CONSTANT
    mean = part["slope"] * pair.inputs.expected
    covariance = kernel[5:, 5:] + np.diag(0.3 / pair.weights[5:])
    duals = np.linalg.solve(covariance, (TARGET - mean)[5:])
    assert_allclose(held_out[:5], mean[:5] + kernel[:5, 5:] @ duals, atol=1e-4)


def test_the_second_member_reads_the_filters_of_csp():
    pair = make_pair(np.ones(20))
    pair.inputs.logs[:] -= pair.inputs.logs.mean(axis=0)
    logs = pair.inputs.logs
    means = [expm(logs[side == TARGET].mean(axis=0)) for side in (-1, 1)]
    filters = CSP(2, input="covariances", norm_trace=False).fit(means, [0, 1]).filters_
    filters = filters / np.linalg.norm(filters, axis=1, keepdims=True)
    part, scores = pair._csp([], pair.weights)
    weights = part["csp_weights"]
    coefficients = np.vecdot(filters, filters @ weights)
    assert_allclose(filters.T * coefficients @ filters, weights, atol=1e-9)
    assert scores @ TARGET / 20 == pytest.approx(1)
