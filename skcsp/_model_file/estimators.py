"""Fitted estimators as plain data, and back.

skops would record module paths and private attributes as they are today, and so cannot
keep old files opening. Here a class has a lasting name, and its attributes pass through
the same table as those of pickles.
"""

import math
from collections.abc import Mapping
from importlib import import_module
from os import PathLike
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.utils.validation import check_is_fitted

from .. import __version__
from .._core.estimator import public
from .._storage.migrations import upgrade_state
from .._storage.names import plain_name
from .archive import PLAIN_KINDS, read_archive, refusing_damage, write_archive

_ESTIMATORS = (
    *("CSP", "ACSP", "ACCSP", "SUTCCSP", "FilterBank", "Decoder", "Controller"),
    *("Align", "AnalyticSignal", "AugmentedCovariances", "BandPairs", "BandPass"),
    *("ChannelPairs", "EMD", "Wavelet", "BandCovariances", "TangentFeatures"),
)
# All that a file can hold. Files keep the names on the left, which never change.
CLASSES = {
    **{name: f"skcsp:{name}" for name in _ESTIMATORS},
    "Pipeline": "sklearn.pipeline:Pipeline",
    "LDA": "sklearn.discriminant_analysis:LinearDiscriminantAnalysis",
    "LogisticRegression": "sklearn.linear_model:LogisticRegression",
    "StandardScaler": "sklearn.preprocessing:StandardScaler",
    "Bank": "skcsp._csp.filters:Bank",
    "ControlScores": "skcsp:ControlScores",
    "FeatureMap": "skcsp._csp.feature_map:FeatureMap",
    "Moments": "skcsp._core.moments:Moments",
    "MomentSettings": "skcsp._core.moments:MomentSettings",
    "TrialInfo": "skcsp._core.inputs:TrialInfo",
}
# The parts of decoders and controllers up to release 1.2, which are converted.
_GONE = (
    *("Calibration", "ControlModel", "Discriminant", "Member", "Reference"),
    *("Batch", "ClassShares", "DecoderModel", "KernelModel", "Layout", "PairFit"),
    *("LinearDiscriminant", "Session", "SessionReference", "VotingModel"),
    *("ClassifierDetector", "ControlCalibration", "Detector", "StreamModel"),
    *("Geometry", "ThresholdCurve", "WindowLogarithms"),
)
_ROUTED_METHODS = (
    *("fit", "partial_fit", "transform", "score"),
    *("predict", "predict_proba", "predict_log_proba", "decision_function"),
)


@public
def save(estimator: Any, path: str | PathLike[str]) -> None:
    """Write a fitted estimator to a file that this and later releases open.

    The file is a zip of JSON and arrays, without pickles. It holds the channels, the
    rate and every preprocessing step that the estimator has.

    .. versionadded:: 1.1

    Parameters
    ----------
    estimator : estimator
        A fitted :class:`Controller`, :class:`Decoder` or transformer of skcsp, or a
        ``Pipeline`` of those, ``LinearDiscriminantAnalysis``,
        ``LogisticRegression`` and ``StandardScaler``. So must a controller's
        ``estimator`` be.
    path : path
        The file, by custom ending in ".skcsp". It is replaced in one step, so a
        failure leaves the old one.

    Raises
    ------
    TypeError
        If the estimator holds anything else.

    Examples
    --------
    >>> import tempfile, skcsp
    >>> X, y = skcsp.datasets.make_sinusoids(random_state=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     skcsp.save(skcsp.CSP(m=1).fit(X, y), f"{folder}/model.skcsp")
    ...     skcsp.load(f"{folder}/model.skcsp").transform(X[:5]).shape
    (5, 2)
    """
    check_is_fitted(estimator)
    arrays: dict[str, np.ndarray] = {}
    document = {"skcsp": __version__, "model": _encode(estimator, arrays)}
    write_archive(Path(path), document, arrays)


@public
def load(path: str | PathLike[str]) -> Any:
    """Open a file that :func:`save` or ``skcsp train`` wrote. It runs no code.

    .. versionadded:: 1.1

    Parameters
    ----------
    path : path
        The file.

    Returns
    -------
    estimator : estimator
        The fitted estimator, which gives the results that it gave before.

    Raises
    ------
    ValueError
        If the file is damaged, too large, of a newer release or no model file.
    OSError
        If it cannot be opened.
    """
    document, arrays = read_archive(Path(path))
    with refusing_damage(Path(path)):
        estimator = _decode(document["model"], arrays)
        check_is_fitted(estimator)
    return estimator


def check_storable(estimator: Any) -> None:
    """Raise a TypeError if ``save`` would refuse the estimator after its fit."""
    _encode(estimator, {})


def _find(home: str) -> Any:
    module, _, name = home.partition(":")
    return getattr(import_module(module), name)


def _encode(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    """Return JSON, in which every dict has a key that says what it stands for."""

    def each(items: Any) -> list[Any]:
        return [_encode(item, arrays) for item in items]

    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind not in PLAIN_KINDS:  # such as labels from pandas
            return {"objects": each(value.ravel().tolist()), "shape": value.shape}
        name = f"{len(arrays)}.npy"
        arrays[name] = np.asarray(value)
        return {"array" if isinstance(value, np.ndarray) else "scalar": name}
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, bytes):
        return {"bytes": value.hex()}
    if type(value) is tuple:
        return {"tuple": each(value)}
    if isinstance(value, Mapping):
        return {"dict": [each((plain_name(k), item)) for k, item in value.items()]}
    if type(value) in (list, range):
        return each(value)
    return _encode_object(value, arrays)


def _encode_object(value: Any, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    cls = type(value)
    names = [
        name
        for name, home in CLASSES.items()
        if home.endswith(f":{cls.__name__}") and _find(home) is cls
    ]
    if not names:
        raise TypeError(
            f"A model file cannot hold {cls.__module__}.{cls.__name__}. It takes "
            "skcsp's estimators, alone or in a Pipeline with "
            "LinearDiscriminantAnalysis, LogisticRegression or StandardScaler; use "
            "pickle for anything else."
        )
    state = dict(value._asdict() if hasattr(value, "_asdict") else vars(value))
    encoded: dict[str, Any] = {"class": names[0]}
    if state.pop("_metadata_request", None) is not None:
        routing = value.get_metadata_routing()
        encoded["requests"] = {
            method: getattr(routing, method).requests
            for method in _ROUTED_METHODS
            if hasattr(value, f"set_{method}_request")
        }
    if names == ["Pipeline"]:
        del state["memory"]
    state = {name: _encode(item, arrays) for name, item in state.items()}
    return encoded | {"state": state}


def _decode(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    match value:
        case list():
            return [_decode(item, arrays) for item in value]
        case {"array": name}:
            return arrays.pop(name)
        case {"scalar": name}:
            return arrays.pop(name)[()]
        case {"objects": items, "shape": shape}:
            return np.fromiter(_decode(items, arrays), object).reshape(shape)
        case {"float": text}:
            return float(text)
        case {"bytes": text}:
            return bytes.fromhex(text)
        case {"tuple": items}:
            return tuple(_decode(items, arrays))
        case {"dict": pairs}:
            return dict(_decode(pairs, arrays))
        case {"class": name, "state": state}:
            state = {key: _decode(item, arrays) for key, item in state.items()}
            return _build(name, state, value.get("requests", {}))
        case dict():
            raise ValueError(f"it has an entry with the keys {list(value)}")
    return value


def _build(name: str, state: dict[str, Any], requests: dict[str, Any]) -> Any:
    if name in _GONE:
        return SimpleNamespace(**state)
    if name not in CLASSES:
        raise ValueError(
            f"it names the class {name!r}, which this release does not open"
        )
    cls = _find(CLASSES[name])
    if hiding := [key for key in state if callable(getattr(cls, key, None))]:
        raise ValueError(f"it would replace the method {name}.{hiding[0]}")
    if issubclass(cls, tuple):
        return cls(**state)
    # scikit-learn's constructors supply the parameters that it has added since.
    if name == "Pipeline":
        instance = cls([])
        state["memory"] = None  # a cache is a folder of pickles
    else:
        instance = cls() if CLASSES[name].startswith("sklearn") else cls.__new__(cls)
    if name in _ESTIMATORS:
        instance.__setstate__(state)
    else:
        vars(instance).update(upgrade_state(cls, state))
    with config_context(enable_metadata_routing=True):
        for method in requests.keys() & _ROUTED_METHODS:
            getattr(instance, f"set_{method}_request")(**requests[method])
    return instance
