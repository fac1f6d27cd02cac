"""What trials carry through a pipeline, and input that is not what it seems."""

import joblib
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_predict, cross_validate
from sklearn.pipeline import make_pipeline

import skcsp
from skcsp import CSP, BandCovariances, TangentFeatures

from ..sources import NAMES, as_epochs, mixed_sources

X, y, _ = mixed_sources(n_trials=24)
COVARIANCES = BandCovariances().fit_transform(as_epochs(X))


def mapped(array, folder):
    joblib.dump(array, folder / "array")
    return joblib.load(folder / "array", mmap_mode="r")


@pytest.mark.parametrize(
    "form", [lambda C, _: C, lambda C, _: list(C), mapped], ids=["array", "list", "map"]
)
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_band_covariances_keep_their_names_in_cross_validation(form, n_jobs, tmp_path):
    steps = TangentFeatures(), LogisticRegression()
    whole = make_pipeline(BandCovariances(), *steps)
    expected = cross_val_predict(whole, as_epochs(X), y, cv=2, method="predict_proba")
    with joblib.parallel_config(max_nbytes=100):  # workers get mapped files
        folds = cross_validate(
            make_pipeline(*steps),
            form(COVARIANCES, tmp_path),
            y,
            cv=2,
            n_jobs=n_jobs,
            return_estimator=True,
            return_indices=True,
        )
    for fitted, rows in zip(folds["estimator"], folds["indices"]["test"], strict=True):
        assert fitted[0].ch_names_ == NAMES
        assert_allclose(fitted.predict_proba(COVARIANCES[rows]), expected[rows], 1e-4)


def test_band_covariances_keep_their_names_only_while_they_are_true():
    def seen(matrices):
        return TangentFeatures().fit(matrices).ch_names_

    C = COVARIANCES
    for kept in C[y == 0], C[:, 0], C[:, [1, 2], :, :], C[0][np.newaxis]:
        assert seen(kept) == NAMES
    joined = BandCovariances(block_diagonal=True).fit_transform(as_epochs(X))
    for lost in C[..., ::-1, ::-1], C[:, :, :4, :4], joined:
        assert seen(lost) is None


def test_listed_covariances_are_brought_into_one_order():
    other = BandCovariances().fit_transform(as_epochs(X[:, ::-1], NAMES[::-1]))
    assert_allclose(
        TangentFeatures().fit_transform([*COVARIANCES[:12], *other[12:]]),
        TangentFeatures().fit_transform(COVARIANCES),
        atol=1e-5,
    )


PIPELINES = [
    [BandCovariances(), TangentFeatures()],
    [BandCovariances(bands=[(8, 30)]), CSP(input="covariances")],
    [skcsp.BandPass(100), skcsp.Align(), CSP(transform_into="csp_space"), CSP(m=1)],
    [skcsp.Wavelet(100), skcsp.Analytic(), skcsp.ACSP()],
    [skcsp.AugmentedCovariances(), skcsp.ACCSP(input="augmented")],
    [skcsp.ChannelPairs(), skcsp.SUTCCSP(m=1)],
    [skcsp.BandPairs(100), skcsp.SUTCCSP()],
    [skcsp.EMD(100), CSP()],
    [skcsp.FilterBank(make_pipeline(skcsp.Align(), CSP()), 100, n_features=4)],
    [skcsp.FilterBank(make_pipeline(BandCovariances(), TangentFeatures()), 100)],
]


@pytest.mark.parametrize("steps", PIPELINES, ids=lambda steps: type(steps[0]).__name__)
def test_pandas_output_changes_no_prediction(steps):
    pipeline, epochs = make_pipeline(*steps, LogisticRegression()), as_epochs(X[:12])
    expected = clone(pipeline).fit(epochs, y[:12]).predict_proba(epochs)

    def check(pipeline):
        assert_allclose(pipeline.fit(epochs, y[:12]).predict_proba(epochs), expected)
        names = pipeline[-2].get_feature_names_out()
        assert_array_equal(pipeline[-1].feature_names_in_, names)

    check(clone(pipeline).set_output(transform="pandas"))
    with config_context(transform_output="pandas"):
        check(clone(pipeline))


def test_pandas_output_changes_neither_the_decoder_nor_a_comparison():
    def results():
        decoder = skcsp.Decoder().fit(as_epochs(X), y)
        comparison = skcsp.compare(
            as_epochs(X), y, n_repeats=2, groups=np.arange(24) // 12, align=True
        )
        return [*decoder.predict_proba(X).ravel(), *np.ravel(comparison.scores)]

    expected = results()
    with config_context(transform_output="pandas"):
        assert_allclose(results(), expected)


def cut(raw, **settings):
    events = np.column_stack([np.arange(24) * 100, 0 * y, y + 1])
    return mne.Epochs(raw, events, None, 0, 0.99, None, verbose="error", **settings)


def continuous():
    return mne.io.RawArray(np.hstack(X), as_epochs(X).info, verbose="error")


@pytest.mark.parametrize("cause", ["amplitude", "annotation", "end"])
def test_epochs_that_are_rejected_while_loading_are_told(cause):
    raw = continuous()
    if cause == "amplitude":
        raw[0, 2350] = 1e3
    elif cause == "annotation":
        raw.annotations.append(23.2, 0.1, "BAD_blink")
    else:
        raw.crop(tmax=23.5)
    lazy, fitted = cut(raw, reject={"eeg": 500}), CSP().fit(X, y)
    with pytest.warns(UserWarning, match="1 of these 24 epochs were rejected"):
        assert_allclose(fitted.transform(lazy), fitted.transform(X[:23]))
    assert len(lazy.events) == 24
    assert len(fitted.transform(lazy.drop_bad(verbose="error"))) == len(lazy) == 23


@pytest.mark.parametrize("preload", [False, True])
@pytest.mark.parametrize("proj", [True, False, "delayed"])
def test_projectors_act_as_they_do_in_get_data(proj, preload):
    raw = continuous().set_eeg_reference(projection=True, verbose="error")
    epochs = cut(raw, proj=proj, preload=preload)
    fitted = CSP().fit(epochs, y)
    assert fitted.rank_ == (7 if proj is True else 8)
    expected = CSP().fit_transform(epochs.copy().get_data(verbose="error"), y)
    assert_allclose(fitted.transform(epochs), expected, atol=1e-9)


SHORT = mixed_sources(n_trials=24, n_channels=22, n_times=128)[0]


@pytest.mark.parametrize(
    "estimator",
    [
        *(getattr(skcsp, name)() for name in ["CSP", "ACSP", "ACCSP", "SUTCCSP"]),
        *(getattr(skcsp, name)(80) for name in ["BandPass", "BandPairs", "Wavelet"]),
        *(skcsp.Align(), skcsp.Analytic(), skcsp.AugmentedCovariances()),
        *(skcsp.ChannelPairs([(0, 1)]), skcsp.EMD(100), BandCovariances(80)),
        skcsp.FilterBank(CSP(), 80, [(8, 30)]),
        skcsp.Decoder(80, bands=[(8, 30)]),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_every_fit_points_out_swapped_axes(estimator):
    with pytest.warns(UserWarning, match="128 channels of 22 samples.* axes"):
        clone(estimator).fit(SHORT.mT, y)


def test_compare_points_out_swapped_axes():
    with pytest.warns(UserWarning, match="axes seem to be swapped"):
        skcsp.compare(SHORT.mT, y, m=1, methods="CSP", n_repeats=2)


@pytest.mark.parametrize("band", [None, (8, 30), (8, 12)])
@pytest.mark.parametrize(
    "path", ["eegmmidb/S001R04.edf", "grasp/sub-02_task-MIvsRest_run-1_eeg.edf"]
)
def test_real_trials_tell_their_axes(data_dir, path, band):
    real = skcsp.load_trials(data_dir / path, band=band, tmin=0, tmax=4).X
    for swapped in real.mT, real[:, :3, :200].mT:
        with pytest.warns(UserWarning, match="axes seem to be swapped"):
            skcsp.Analytic().fit(swapped)
    for n_times in 8, 16, 40:
        assert skcsp.Analytic().fit(real[..., :n_times]).n_features_in_ == len(real[0])


@pytest.mark.parametrize("shape", [(64, 16), (128, 32), (256, 25), (306, 125)])
@pytest.mark.parametrize("band", [None, (8, 12), (8, 30), (22, 30)])
@pytest.mark.parametrize("mixed", [False, True])
def test_short_trials_on_a_large_cap_are_not_taken_for_swapped(shape, band, mixed):
    rng = np.random.default_rng(0)
    trials = rng.normal(size=(20, *shape))
    if mixed:  # neighbours are alike
        trials = trials.cumsum(axis=1) * rng.uniform(1, 2, (shape[0], 1))
    if band:
        trials = skcsp.BandPass(100, *band).fit_transform(trials)
    assert skcsp.Analytic().fit(trials).n_features_in_ == shape[0]


def beside(kind, size, other_kind, other_size, n_others):
    """Give Epochs in which only the first eight channels tell the classes apart."""
    signals, labels, _ = mixed_sources(n_trials=40)
    noise = np.random.default_rng(1).normal(size=(40, n_others, 100))
    plain = np.hstack([signals / signals.std(), noise])
    sizes = np.repeat([size, other_size], [8, n_others])[:, np.newaxis]
    names = [f"S{index}" for index in range(100, 108 + n_others)]
    types = 8 * [kind] + n_others * [other_kind]
    return as_epochs(plain * sizes, names, types), plain, labels


MIXTURES = {
    "EEG and more fNIRS": ("eeg", 1e-5, "fnirs_od", 1e-2, 12),
    "EEG and more MEG": ("eeg", 1e-5, "mag", 1e-13, 12),
    "MEG and more EEG": ("mag", 1e-13, "eeg", 1e-5, 12),
    "mag and more grad": ("mag", 2e-14, "grad", 1e-11, 16),
    "MEG and raw light": ("mag", 1e-13, "fnirs_cw_amplitude", 1, 2),
}
MIXED_PIPELINES = [
    *([getattr(skcsp, name)(reg=0.05)] for name in ["CSP", "ACSP", "ACCSP", "SUTCCSP"]),
    [skcsp.FilterBank(CSP(m=1), 100, [(5, 45)])],
    [skcsp.Align(), CSP()],
    [skcsp.ChannelPairs([(i, i + 1) for i in range(0, 10, 2)]), skcsp.ACCSP()],
    [BandCovariances(bands=[(5, 45)]), CSP(input="covariances")],
    [skcsp.AugmentedCovariances(reg=0.01), skcsp.ACCSP(input="augmented")],
]


@pytest.mark.filterwarnings("ignore:Align got no groups")
@pytest.mark.parametrize("mixture", MIXTURES)
@pytest.mark.parametrize("steps", MIXED_PIPELINES, ids=lambda s: type(s[0]).__name__)
def test_every_type_of_sensor_counts(mixture, steps):
    epochs, _, labels = beside(*MIXTURES[mixture])
    pipeline = clone(make_pipeline(*steps, LDA())).fit(epochs[:24], labels[:24])
    assert pipeline.score(epochs[24:], labels[24:]) > 0.9


@pytest.mark.parametrize("mixture", MIXTURES)
def test_the_units_of_the_types_change_no_feature(mixture):
    epochs, plain, labels = beside(*MIXTURES[mixture])
    csp = CSP(norm_trace=False)
    expected = csp.fit_transform(plain, labels)
    assert_allclose(csp.fit_transform(epochs, labels), expected, atol=1e-6)
    assert len(skcsp.circularity(epochs)) == len(plain[0])


@pytest.mark.parametrize("mixture", MIXTURES)
def test_the_decoder_and_its_steps_use_every_type_of_sensor(mixture, tmp_path):
    epochs, _, labels = beside(*MIXTURES[mixture])
    steps = make_pipeline(BandCovariances(), TangentFeatures(), LogisticRegression())
    for estimator in skcsp.Decoder(), steps:
        skcsp.save(estimator.fit(epochs[:24], labels[:24]), tmp_path / "model")
        assert skcsp.load(tmp_path / "model").score(epochs[24:], labels[24:]) > 0.9
    adapted = (
        skcsp.Decoder().fit(epochs[:24], labels[:24]).adapt(epochs[24:].get_data())
    )
    assert adapted.score(epochs[24:], labels[24:]) > 0.9
    estimators = {"decoder": skcsp.Decoder()}
    rows = skcsp.compare(epochs, labels, m=1, estimators=estimators, n_repeats=2).rows
    assert min(row.mean for row in rows) > 0.9


def test_dead_electrodes_are_no_other_type_of_sensor():
    epochs, _, labels = beside("eeg", 1e-5, "eeg", 1e-12, 3)
    assert CSP().fit(epochs, labels).rank_ == 8
    epochs, _, labels = beside("eeg", 1e-5, "mag", 1e-13, 2)
    epochs.apply_function(lambda x: x / 1000, picks=[0])
    used = CSP().fit(epochs, labels).filters_.any(axis=0)
    assert used.tolist() == [False] + 9 * [True]


def test_band_covariances_shrink_each_type_towards_its_own_variance():
    epochs, plain, _ = beside(*MIXTURES["MEG and more EEG"])
    fitted = BandCovariances(100, reg=0.2).fit(epochs)
    alone = BandCovariances(100, reg=0.2).fit_transform(1e-13 * plain[:, :8])
    for trials in epochs, epochs.get_data():
        assert_allclose(fitted.transform(trials)[..., :8, :8], alone)
