"""What labs hand over: re-referenced, cleaned, exported, and sometimes broken."""

import pickle

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skcsp import ACCSP, ACSP, CSP, SUTCCSP, Analytic, BandPass

from ..sources import NAMES, accuracy, as_epochs, mixed_sources

X, y, MIXING = mixed_sources()
REFERENCED = X - X.mean(axis=1, keepdims=True)


def with_channel(values):
    changed = X.copy()
    changed[:, 5] = values
    return changed


def channel_rank(fitted):
    return fitted.rank_ / 2 if isinstance(fitted, ACCSP) else fitted.rank_


component = MIXING[:, 7:] / np.linalg.norm(MIXING[:, 7])
DEFICIENT = {
    "average reference": REFERENCED,
    "float32": REFERENCED.astype(np.float32),
    "float32 read as double": REFERENCED.astype(np.float32).astype(float),
    "float32 with offsets": (REFERENCED + 3e3 * np.arange(8)[:, None]).astype("f4"),
    "float16": REFERENCED.astype(np.float16),
    "int16": (REFERENCED * 300).astype(np.int16),
    "interpolated": with_channel((X[:, 4] + X[:, 6]) / 2),
    "bridged": with_channel(X[:, 4]),
    "zero": with_channel(0),
    "constant": with_channel(0.1),
    "constant, then filtered": BandPass(100, 1, 49).fit_transform(with_channel(0.1)),
    "projected": X - component @ component.T @ X,
}


@pytest.mark.parametrize("name", DEFICIENT)
@pytest.mark.parametrize("reg", [None, 0.01])
def test_rank_deficient_data(variant, name, reg):
    assert channel_rank(variant(reg=reg).fit(DEFICIENT[name], y)) == 7
    assert accuracy(DEFICIENT[name], y, variant(reg=reg)) > 0.95


@pytest.mark.parametrize("reg", [None, 0.3, "oas", "ledoit_wolf"])
@pytest.mark.parametrize("metric", ["euclid", "riemann"])
def test_filters_ignore_the_common_mode(variant, reg, metric):
    fitted = variant(reg=reg, metric=metric).fit(REFERENCED.astype(np.float32), y)
    noise = np.random.default_rng(1).normal(size=(60, 1, 100))
    clean = fitted.transform(REFERENCED)
    assert_allclose(fitted.transform(REFERENCED + noise), clean, atol=1e-5)


@pytest.mark.parametrize("reg", [None, "ledoit_wolf"])
@pytest.mark.parametrize(
    "change",
    [
        lambda X: X * 1e-13,
        lambda X: X * 1e6,
        lambda X: X + 1e6 * np.arange(1, X.shape[1] + 1)[:, None],
        np.asfortranarray,
        lambda X: np.repeat(X, 2, axis=2)[..., ::2],
        lambda X: X.astype(X.dtype.newbyteorder()),
        lambda X: X.tolist(),
        list,
    ],
)
def test_unit_offset_and_layout_do_not_matter(variant, native, reg, change):
    X, y, _ = native()
    for estimator in (variant(reg=reg), variant(reg=reg, relative=False)):
        expected = estimator.fit_transform(X, y)
        assert_allclose(estimator.fit_transform(change(X), y), expected, atol=1e-6)
        assert_allclose(estimator.transform(change(X)), expected, atol=1e-6)


@pytest.mark.parametrize("dtype", [np.int16, np.uint16, np.int64, np.float32, object])
def test_dtype_does_not_matter(variant, dtype):
    whole = np.round(X * 1000) + (30000 if dtype is np.uint16 else 0)
    expected = variant().fit_transform(whole, y)
    assert_allclose(
        variant().fit_transform(whole.astype(dtype), y), expected, atol=1e-8
    )


@pytest.mark.parametrize("referenced", [False, True])
def test_sensors_in_different_units(variant, referenced):
    same = X.copy()
    if referenced:
        same[:, :4] -= same[:, :4].mean(axis=1, keepdims=True)
    mixed = same * np.repeat([1e-5, 1e-13], 4)[:, None]
    estimator = variant(norm_trace=False)
    expected = estimator.fit_transform(same, y)
    assert_allclose(estimator.fit_transform(mixed, y), expected, atol=1e-6)
    assert channel_rank(estimator) == 8 - referenced
    assert accuracy(mixed, y, variant(reg=0.05)) > 0.95


@pytest.mark.parametrize("reg", [None, 0.1])
@pytest.mark.parametrize("weakness", [500, 2000, 1e7])
def test_a_dead_electrode_gets_no_weight(variant, reg, weakness):
    dead = with_channel(np.random.default_rng(1).normal(size=(60, 100)) / weakness)
    fitted = variant(reg=reg).fit(dead, y)
    assert channel_rank(fitted) == 7
    assert_allclose(fitted.transform(X), fitted.transform(dead), atol=1e-9)


def test_a_few_magnetometers_are_not_dead_electrodes():
    assert CSP().fit(X * np.repeat([1e-5, 1e-13], [5, 3])[:, None], y).rank_ == 8


def test_whole_numbers_in_an_object_array_stay_whole():
    classes = CSP().fit(X, y.astype(object)).classes_
    assert (classes.dtype.kind, classes.tolist()) == ("i", [0, 1])


def test_a_regression_target_is_pointed_out():
    with pytest.warns(UserWarning, match="45 classes among 60 .* regression target"):
        CSP().fit(X, np.arange(60) % 45)


def test_fewer_samples_than_channels(variant):
    X, y, _ = mixed_sources(n_trials=4, n_channels=32, n_times=5)
    estimator = variant()
    assert np.isfinite(estimator.fit_transform(X, y)).all()
    assert estimator.rank_ == (8 if variant in (ACSP, SUTCCSP) else 16)


@pytest.mark.parametrize(
    ("where", "value", "message"),
    [
        (np.s_[41, 2, 7], np.nan, "Trial 41 contains NaN or infinity, in channel 2"),
        (np.s_[41, 2, 0], -np.inf, "Trial 41 contains NaN or infinity, in channel 2"),
        (np.s_[41], 0, "Trial 41 is flat"),
        (np.s_[41], 0.1, "Trial 41 is flat"),
    ],
)
@pytest.mark.parametrize("output", ["average_power", "csp_space", "covariances"])
def test_unusable_trials_are_named(variant, where, value, message, output, two_threads):
    long = np.tile(X, 20)  # several blocks, on several threads
    fitted = variant(transform_into=output).fit(long, y)
    long[where] = value
    with pytest.raises(ValueError, match=message):
        clone(fitted).fit(long, y)
    with pytest.raises(ValueError, match=message):
        fitted.transform(long)


@pytest.mark.parametrize(
    ("trials", "labels", "message"),
    [
        (X, np.zeros(60), "only one class"),
        (X, np.linspace(0, 1, 60), "continuous"),
        (X, np.where(y, np.nan, 1), "NaN"),
        (X, np.where(y, None, "left"), "missing"),
        (X, y[:50], "60 trials but y has 50"),
        (X, None, "y is None"),
        (X[None], y, r"3-D array .* got a 4-D array of shape \(1, 60, 8, 100\)"),
        (X[0], y[:8], "single trial"),
        (X[:0], y[:0], "at least one trial"),
        ([X[0], X[1, :7]], y[:2], r"Trial 1 has shape \(7, 100\)"),
        ("recording.edf", y, "got str"),
    ],
)
def test_malformed_input(variant, trials, labels, message):
    with pytest.raises(ValueError, match=message):
        variant().fit(trials, labels)


def test_another_channel_count(variant):
    with pytest.raises(ValueError, match=r"X has 7 .* expecting 8"):
        variant().fit(X, y).transform(X[:, :7])


def test_too_many_filters(variant):
    largest = 3 if variant is ACCSP else 1
    with pytest.raises(ValueError, match=f"largest m that fits is {largest}"):
        variant(largest + 1).fit(X[:, :3], y)


def test_csp_sends_complex_trials_to_acsp():
    with pytest.raises(ValueError, match="Use ACSP"):
        CSP().fit(X + 0j, y)
    with pytest.raises(ValueError, match="Use ACSP"):
        CSP().fit(X, y).transform(X + 0j)


@pytest.mark.parametrize(
    "names", [["foot", "left"], [-1, 1], [0.0, 2.0], [False, True]]
)
def test_any_labels_and_unbalanced_classes(variant, names):
    kept = (y == 0) | (np.arange(60) < 20)
    fitted = variant().fit(X[kept], [names[label] for label in y[kept]])
    assert fitted.classes_.tolist() == names
    assert_allclose(fitted.filters_, variant().fit(X[kept], y[kept]).filters_)
    assert accuracy(X[kept], np.array(names)[y[kept]], variant()) > 0.95


@pytest.mark.parametrize("norm_trace", [True, False])
def test_trials_of_unequal_length_weigh_the_same(variant, norm_trace):
    ragged = [np.tile(trial, 1 + index % 3) for index, trial in enumerate(X)]
    estimator = variant(norm_trace=norm_trace)
    expected = estimator.fit_transform(X, y)
    assert_allclose(estimator.fit_transform(ragged, y), expected, atol=1e-8)
    assert_allclose(estimator.transform(ragged), expected, atol=1e-8)


@pytest.fixture
def epochs():
    # The extra channels give the class away, or would break the fit.
    extra = np.ones((60, 3, 100)) * y[:, None, None] * np.arange(100)
    extra[:, 2] = np.nan
    types = ["eog", "stim"] + ["eeg"] * 9
    epochs = as_epochs(np.hstack([extra, X]), ["EOG", "STI", "T7", *NAMES], types)
    epochs.info["bads"] = ["T7"]
    return epochs


def test_epochs_lose_bad_and_non_data_channels(variant, epochs):
    fitted = variant().fit(epochs, y)
    assert fitted.ch_names_ == NAMES
    assert_allclose(fitted.transform(epochs), variant().fit_transform(X, y), atol=1e-9)
    assert fitted.fit(X, y).ch_names_ is None


def test_epochs_in_cross_validation(epochs):
    pipeline = make_pipeline(Analytic(), SUTCCSP(), LDA())
    search = GridSearchCV(
        pipeline, {"sutccsp__m": [1, 2]}, scoring="neg_log_loss", cv=3
    )
    assert search.fit(epochs, y).best_score_ == pytest.approx(
        search.fit(X, y).best_score_
    )
    assert accuracy(epochs, y, CSP()) == accuracy(X, y, CSP())


@pytest.mark.parametrize("steps", [[CSP()], [Analytic(), SUTCCSP()]])
def test_channels_are_matched_by_name(epochs, steps):
    pipeline = clone(make_pipeline(*steps)).fit(epochs, y)
    shuffled = epochs.copy().reorder_channels(NAMES[::-1])
    assert_allclose(pipeline.transform(shuffled), pipeline.transform(epochs))
    with pytest.raises(ValueError, match="No channel named Cz"):
        pipeline.transform(epochs.copy().drop_channels("Cz"))
    shuffled.info["bads"] = ["C4"]
    with pytest.raises(ValueError, match="C4 is marked bad"):
        pipeline.transform(shuffled)


def test_fitting_is_silent_and_changes_nothing(variant, capfd):
    raw = mne.io.RawArray(np.hstack(X), as_epochs(X).info, verbose="error")
    events = np.column_stack([np.arange(60) * 100, 0 * y, y + 1])
    lazy = mne.Epochs(raw, events, tmin=0, tmax=0.99, baseline=None, verbose="error")
    frozen, level = X + 1e3, mne.utils.logger.level
    frozen.flags.writeable = False
    expected = variant().fit(frozen, y).transform(frozen)
    assert_allclose(variant().fit_transform(lazy, y), expected, atol=1e-8)
    assert capfd.readouterr() == ("", "")
    assert mne.utils.logger.level == level
    assert not lazy.preload


def test_no_stale_state(variant, native):
    X, y, _ = native()
    fitted = variant().fit(X, y)
    features = fitted.transform(X)
    assert_array_equal(pickle.loads(pickle.dumps(fitted)).transform(X), features)
    with pytest.raises(ValueError, match="largest m"):
        fitted.set_params(m=50, norm_trace=False).fit(X[:, :5], y)
    assert_array_equal(fitted.transform(X), features)
    other, labels, _ = mixed_sources(1, n_classes=3)
    fitted.set_params(m=1).fit(other, labels)
    assert_array_equal(
        fitted.transform(other), clone(fitted).fit(other, labels).transform(other)
    )


def test_noise_scores_at_chance(variant):
    noise = np.random.default_rng(0).normal(size=(200, 16, 50))
    assert 0.38 < accuracy(noise, np.arange(200) % 2, variant()) < 0.62
