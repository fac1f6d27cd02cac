"""The defining identities of each method, and the traps in the printed formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigvalsh
from scipy.signal import hilbert
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.model_selection import (
    GridSearchCV,
    StratifiedShuffleSplit,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline

from skcsp import (
    ACCSP,
    ACSP,
    CSP,
    SUTCCSP,
    Analytic,
    AugmentedCovariances,
    BandPass,
    circularity,
)
from skcsp._csp.filters import whiten_classes
from skcsp.datasets import make_noncircular
from skcsp.linalg import strong_uncorrelating_transform, takagi, whiten

from ..sources import (
    accuracy,
    centred,
    class_moments,
    complex_normal,
    cosine,
    mixed_sources,
    noncircular_sources,
    off_diagonal,
)

seeds = pytest.mark.parametrize("seed", range(5))


def log_shares(outputs):
    variances = outputs.var(axis=2)
    return np.log(variances / variances.sum(axis=1, keepdims=True))


def log_parts(outputs):
    return np.hstack([log_shares(outputs.real), log_shares(outputs.imag)])


def pseudo_variances(filters, P):
    return np.diag(filters @ P @ filters.T)


@seeds
def test_filters_whiten_the_sum_and_diagonalise_each_class(variant, native, seed):
    X, y, _ = native(seed)
    fitted = variant().fit(X, y)
    Z = np.concatenate([X, X.conj()], axis=1) if variant is ACCSP else X
    (Ca, Cb), _ = class_moments(Z, y)
    if variant is ACCSP:  # the divisor is the trace of C, half the augmented one
        Ca, Cb = 2 * Ca, 2 * Cb
    W = fitted.filters_
    assert_allclose(W @ (Ca + Cb) @ W.conj().T, np.eye(4), atol=1e-9)
    assert_allclose(W @ Ca @ W.conj().T, np.diag(fitted.eigenvalues_), atol=1e-9)
    assert_allclose(fitted.patterns_.T, (Ca + Cb) @ W.conj().T, atol=1e-9)
    spectrum = eigvalsh(Ca, Ca + Cb)[::-1]
    assert_allclose(fitted.spectrum_, [spectrum], atol=1e-9)
    assert_allclose(fitted.eigenvalues_, spectrum[[0, 1, -2, -1]], atol=1e-9)


@seeds
def test_features_follow_their_formulas(seed):
    Z, y, _ = noncircular_sources(seed)
    power, parts = ACSP(features="power").fit(Z, y), ACSP().fit(Z, y)
    assert_allclose(power.transform(Z), log_shares(power.filters_ @ Z), atol=1e-9)
    assert_allclose(parts.transform(Z), log_parts(parts.filters_ @ Z), atol=1e-9)
    both = SUTCCSP().fit(Z, y)
    banks = [log_parts(W @ Z) for W in (parts.filters_, both.pseudo_filters_)]
    assert_allclose(both.transform(Z), np.hstack(banks), atol=1e-9)


@seeds
@pytest.mark.parametrize("settings", [{}, {"relative": False}, {"reg": "ledoit_wolf"}])
def test_accsp_is_csp_on_stacked_parts(seed, settings):
    Z, y, _ = noncircular_sources(seed)
    stacked = np.concatenate([Z.real, Z.imag], axis=1)
    expected = CSP(**settings).fit_transform(stacked, y)
    assert_allclose(ACCSP(**settings).fit_transform(Z, y), expected, atol=1e-9)


@seeds
def test_pseudo_bank_is_the_printed_one_where_that_is_defined(seed):
    Z, y, _ = noncircular_sources(seed)
    fitted = SUTCCSP(pseudo="printed").fit(Z, y)
    (Ca, Cb), (Pa, Pb) = class_moments(Z, y)
    coefficients, Q = strong_uncorrelating_transform(Ca + Cb, Pa + Pb)
    assert_allclose(fitted.circularity_, coefficients, atol=1e-9)
    Q = Q / np.sqrt(coefficients)[:, None]
    values, vectors = np.linalg.eig(Q @ Pa @ Q.T)
    ends = np.argsort(-values.real)[[0, 1, -2, -1]]
    W = fitted.pseudo_filters_
    assert_allclose(fitted.pseudo_eigenvalues_, values[ends], atol=1e-8)
    assert_allclose(list(map(cosine, W, vectors.T[ends] @ Q)), 1)
    assert max(off_diagonal(W @ P @ W.T) for P in (Pa, Pb)) < 1e-9
    assert_allclose(np.diag(W @ (Ca + Cb) @ W.conj().T), 1)
    assert_allclose(W @ fitted.pseudo_patterns_.T, np.eye(4), atol=1e-9)


@seeds
def test_contrast_bank_holds_the_leading_takagi_vectors(seed):
    Z, y, _ = noncircular_sources(seed)
    fitted = SUTCCSP(pseudo="contrast").fit(Z, y)
    W = fitted.pseudo_filters_
    (Ca, Cb), (Pa, Pb) = class_moments(Z, y)
    G = whiten(Ca + Cb)
    values, _ = takagi(G @ (Pa - Pb) @ G.T)
    assert_allclose(W @ (Pa - Pb) @ W.T, np.diag(values[:4]), atol=1e-9)
    assert_allclose(fitted.pseudo_patterns_.T, (Ca + Cb) @ W.conj().T, atol=1e-9)


@pytest.mark.parametrize("pseudo", ["sut", "contrast"])
def test_pseudo_covariances_that_cancel_exactly(pseudo):
    half, _, _ = noncircular_sources()
    Z, y = np.concatenate([half, 1j * half]), np.repeat([0, 1], len(half))
    fitted = SUTCCSP(pseudo=pseudo).fit(Z, y)
    _, (Pa, _) = class_moments(Z, y)
    assert fitted.circularity_.max() < 1e-12
    assert off_diagonal(fitted.pseudo_filters_ @ Pa @ fitted.pseudo_filters_.T) < 1e-9
    assert accuracy(Z, y, SUTCCSP(pseudo=pseudo, relative=False)) > 0.95


@pytest.mark.parametrize("n_times", [100, 101])
def test_analytic_signals_are_circular(n_times):
    X, y, _ = mixed_sources(n_times=n_times)
    Z = hilbert(X)
    fitted = SUTCCSP().fit(Z, y)
    assert fitted.pseudo_filters_.shape == fitted.pseudo_patterns_.shape == (0, 8)
    assert fitted.circularity_.max() < (1e-10 if n_times % 2 else 0.02)
    assert_allclose(fitted.transform(Z), ACSP(features="power").fit_transform(Z, y))
    for pseudo in ("sut", "contrast"):
        features = SUTCCSP(tol=0, pseudo=pseudo).fit_transform(Z, y)
        assert features.shape == (60, 16)
        assert np.isfinite(features).all()


def test_circular_data_repeat_parts_and_pair_accsp_eigenvalues():
    X, y, _ = mixed_sources(n_times=101)
    parts = ACSP(features="parts").fit_transform(X, y)
    assert_allclose(parts[:, :4], parts[:, 4:], atol=1e-9)
    paired = np.repeat(ACSP(m=1).fit(X, y).eigenvalues_, 2)
    assert_allclose(ACCSP(m=2).fit(X, y).eigenvalues_, paired)


@pytest.mark.parametrize("variant", [ACSP, ACCSP, SUTCCSP])
@pytest.mark.parametrize("n_times", [100, 101])
def test_real_trials_stand_for_their_analytic_signal(variant, n_times):
    X, y, _ = mixed_sources(n_times=n_times)
    expected = variant().fit_transform(hilbert(X), y)
    assert_allclose(variant().fit_transform(X, y), expected, atol=1e-8)


@seeds
def test_phases_follow_the_rule(seed):
    Z, y, _ = noncircular_sources(seed)
    fitted = SUTCCSP().fit(Z, y)
    _, (Pa, Pb) = class_moments(Z, y)
    for W in fitted.filters_, fitted.pseudo_filters_:
        assert_allclose(np.angle(pseudo_variances(W, Pa - Pb)), 0, atol=1e-7)
    patterns = ACSP().fit(*mixed_sources(seed, n_times=101)[:2]).patterns_
    assert_allclose(patterns.real.max(axis=1), abs(patterns).max(axis=1))


@seeds
def test_channel_order_does_not_matter(variant, native, seed):
    X, y, _ = native(seed)
    order = np.random.default_rng(seed).permutation(X.shape[1])
    outputs = variant(transform_into="csp_space").fit_transform(X, y)
    shuffled = variant(transform_into="csp_space").fit_transform(X[:, order], y)
    assert_allclose(shuffled, outputs, atol=1e-6)


@pytest.mark.parametrize("variant", [ACSP, ACCSP, SUTCCSP])
def test_parts_of_a_real_signal_are_finite(variant):
    X, y, _ = mixed_sources()
    assert np.isfinite(variant(features="parts").fit_transform(X + 0j, y)).all()


def test_accsp_parts_repeat_its_power():
    Z, y, _ = noncircular_sources()
    expected = np.tile(ACCSP().fit_transform(Z, y), 2)
    assert_allclose(ACCSP(features="parts").fit_transform(Z, y), expected, atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_classes_that_differ_in_pseudo_covariance_alone(seed):
    Z, y = make_noncircular(random_state=seed)
    assert accuracy(Z, y, ACSP(features="power")) < 0.62
    assert accuracy(Z, y, ACCSP()) > 0.95
    assert accuracy(Z, y, SUTCCSP(pseudo="contrast")) > 0.95
    splits = StratifiedShuffleSplit(30, train_size=0.7, random_state=seed)
    pipeline = make_pipeline(SUTCCSP(), LDA())
    assert cross_val_score(pipeline, Z, y, cv=splits).min() > 0.95


@pytest.mark.parametrize("others", [0, 0.3])
@pytest.mark.parametrize("degrees", [60, 90, 135, 180, 270])
def test_a_pseudo_covariance_that_only_turns(degrees, others):
    rng = np.random.default_rng(degrees)
    y = np.arange(200) % 2
    size = np.r_[0.3, 11 * [others]][:, None]
    real, imag = rng.normal(size=(2, 200, 12, 400))
    sources = np.sqrt(1 + size) * real + 1j * np.sqrt(1 - size) * imag
    sources[y == 1, 0] *= np.exp(0.5j * np.radians(degrees))
    assert accuracy(complex_normal(rng, 12, 12) @ sources, y, SUTCCSP()) > 0.95


@seeds
def test_the_pseudo_bank_keeps_the_largest_differences(seed):
    Z, y, _ = noncircular_sources(seed)
    _, (Pa, Pb) = class_moments(Z, y)
    every = SUTCCSP(m=3, pseudo="printed").fit(Z, y).pseudo_filters_
    expected = np.sort(abs(pseudo_variances(every, Pa - Pb)))[::-1][:4]
    assert_allclose(
        pseudo_variances(SUTCCSP().fit(Z, y).pseudo_filters_, Pa - Pb), expected
    )


@pytest.mark.parametrize("pseudo", ["sut", "contrast"])
@pytest.mark.parametrize("noncircular_class", [0, 1])
def test_one_noncircular_class_is_enough(pseudo, noncircular_class):
    rng = np.random.default_rng(0)
    Z, y = complex_normal(rng, 60, 4, 200), np.arange(60) % 2
    Z[y == noncircular_class, 2] = np.sqrt(2) * Z[y == noncircular_class, 2].real
    (w,) = SUTCCSP(pseudo=pseudo).fit(Z, y).pseudo_filters_
    assert cosine(w, [0, 0, 1, 0]) > 0.99


@pytest.mark.parametrize("band_limited", [False, True])
@pytest.mark.parametrize(
    "shape", [(6, 4, 50), (10, 12, 30), (20, 32, 100), (40, 2, 20)]
)
def test_sampling_error_makes_no_pseudo_filter(shape, band_limited):
    y = np.arange(shape[0]) % 2
    for seed in range(10):
        Z = complex_normal(np.random.default_rng(seed), *shape)
        if band_limited:
            Z = BandPass(100, 8, 20).fit_transform(Z)
        streamed = SUTCCSP(m=1)
        for batch in np.array_split(np.arange(len(y)), 2 - band_limited):
            assert not len(streamed.partial_fit(Z[batch], y[batch]).pseudo_filters_)
        matrices = AugmentedCovariances().fit_transform(Z)
        assert ACSP(1, input="augmented").fit_transform(matrices, y).shape[1] == 2


def test_the_rest_has_the_samples_of_all_its_classes():
    Z, y = complex_normal(np.random.default_rng(0), 400, 4, 100), np.arange(400) % 4
    fitted = ACSP().fit(Z, y)
    means = fitted._class_means(fitted._sums, fitted.classes_)
    for classes in whiten_classes(means, "ovr"):
        assert_allclose(classes.n_independent, [10_000, 30_000], rtol=0.1)


@pytest.mark.parametrize("norm_trace", [True, False])
def test_a_small_sample_still_shows_clear_noncircularity(norm_trace):
    Z, y = make_noncircular(10, circularity=0.3, random_state=0)
    Z *= np.random.default_rng(0).uniform(0.5, 2, (20, 1, 1))
    for weights in None, np.full(20, 0.05):
        fitted = SUTCCSP(norm_trace=norm_trace).fit(Z, y, weights)
        assert len(fitted.pseudo_filters_) == 1


def test_classes_that_differ_in_the_sign_of_a_lag_alone():
    rng = np.random.default_rng(0)
    y = np.arange(200) % 2
    phase = 2 * np.pi * (np.arange(200) / 10 + rng.uniform(size=(200, 1)))
    X = rng.normal(size=(200, 4, 200))
    X[:, 0] += np.sin(phase)
    X[:, 1] += np.sin(phase + (2 * y[:, None] - 1) * np.pi / 4)
    assert accuracy(X, y, CSP()) < 0.62
    assert accuracy(X, y, ACSP()) > 0.95


@pytest.mark.parametrize("n_times", [100, 101])
def test_headline_pipeline(n_times):
    X, y, _ = mixed_sources(n_times=n_times)
    assert accuracy(X, y, Analytic(), SUTCCSP(m=2)) > 0.95
    pipeline = make_pipeline(Analytic(), SUTCCSP(m=2), LDA())
    search = GridSearchCV(pipeline, {"sutccsp__m": [1, 2, 3]}).fit(X, y)
    assert search.cv_results_["mean_test_score"].min() > 0.95


def test_patterns_recover_the_mixing(variant, native):
    X, y, mixing = native(n_times=2000)
    patterns = variant(m=1).fit(X, y).patterns_[:, : len(mixing)]
    assert min(map(cosine, patterns, mixing.T[:2])) > 0.99


def test_circularity_recovers_planted_coefficients():
    rng = np.random.default_rng(0)
    sources = complex_normal(rng, 50, 3, 4000)
    ratios = np.array([0.0, 0.5, 1.0])
    sources.imag *= ratios[:, None]
    Z = complex_normal(rng, 3, 3) @ centred(sources)
    assert_allclose(circularity(Z), (1 - ratios**2) / (1 + ratios**2), atol=0.01)
