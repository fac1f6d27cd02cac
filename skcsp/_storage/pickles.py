"""Where the classes and attributes that earlier releases pickled are now.

``import skcsp`` loads this module, so it uses the standard library alone.
"""

import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Modules that are gone, with the present home of each name that a pickle may ask of
# them. None of these paths may be used for a module again.
MOVED = {
    "skcsp._control.commands": {"Calibration": "skcsp._legacy.controller"},
    "skcsp._control.stream": {"Model": "skcsp._legacy.controller"},
    "skcsp._csp.augmented": {"AugmentedCovariances": "skcsp"},
    "skcsp._csp.banks": {"Bank": "skcsp._csp.filters"},
    "skcsp._csp.circularity": {"circularity": "skcsp"},
    "skcsp._csp.features": {"Readout": "skcsp._csp.feature_map:FeatureMap"},
    "skcsp._csp.reading": {"Reading": "skcsp._core.moments:MomentSettings"},
    "skcsp._decoder": {"Decoder": "skcsp", "make_decoder": "skcsp"},
    "skcsp._decoding.discriminant": {"Discriminant": "skcsp._legacy.discriminant"},
    "skcsp._decoding.legacy": {"Member": "skcsp._legacy.voting"},
    "skcsp._decoding.tangent": {"Reference": "skcsp._legacy.tangent"},
    "skcsp._filter_bank": {"FilterBank": "skcsp"},
    "skcsp._moments": {"Moments": "skcsp._core.moments"},
    "skcsp._recordings.loading": {"load_trials": "skcsp"},
    "skcsp._recordings.reading": {"read_recording": "skcsp"},
    "skcsp._signal": {},
    "skcsp._signal.analytic": {"AnalyticSignal": "skcsp"},
    "skcsp._signal.bandpass": {"BandPass": "skcsp"},
    "skcsp._signal.modes": {"EMD": "skcsp"},
    "skcsp._signal.pairs": {"BandPairs": "skcsp", "ChannelPairs": "skcsp"},
    "skcsp._signal.wavelet": {"Wavelet": "skcsp"},
    "skcsp._voters": {"Voter": "skcsp._legacy.voting:Member"},
}
# Attributes of estimators, by their former names.
RENAMED = {
    "_reading": "_moment_settings",
    "_readout": "_feature_map",
    "_voters": "_members",
}
# Attributes that older objects lack, by class: one that every object in need of it
# has, its name, and the value that keeps such an object's outputs.
ADDED: dict[str, list[tuple[str, str, Callable[[dict[str, Any]], Any]]]] = {
    "TrialEstimator": [("n_features_in_", "sfreq_", lambda old: old.get("sfreq"))],
    "BaseCSP": [
        ("m", "prior", lambda _: None),
        ("m", "ch_names", lambda _: None),
        ("filters_", "_amplitudes", lambda _: None),
        ("ch_names_", "_info", lambda old: (old["ch_names_"], None, None)),
    ],
    "Decoder": [
        ("sfreq", "ch_names", lambda _: None),
        ("sfreq", "imagery", lambda _: "auto"),
        ("sfreq", "bands", lambda _: None),
        (
            "classes_",
            "_model",
            lambda old: import_module("skcsp._legacy.decoder").gather_model(old),
        ),
    ],
    "Align": [("whitening_", "_shares", lambda _: None)],
    "Controller": [
        ("window", "estimator", lambda _: None),
        ("threshold_", "false_rate_", lambda old: old["false_rate"]),
        ("threshold_", "duration_", lambda old: old["duration"] or 4.0),
        ("threshold_", "tradeoff_", lambda _: {}),
        ("threshold_", "cued_scores_", lambda _: None),
    ],
    "BandPass": [("sos_", "_padding", lambda _: None)],
    "BandPairs": [("sos_", "_paddings", lambda _: [None, None])],
    "Comparison": [
        ("rows", "failures", lambda _: []),
        ("rows", "classes", lambda _: {}),
        ("rows", "confusions", lambda _: []),
        ("rows", "luck", lambda _: {}),
    ],
    "Moments": [
        ("weight", "pseudo_power", lambda old: 0 * old["weight"]),
        ("weight", "n_trials", lambda old: old["weight"].copy()),
    ],
}


def upgrade_state(cls: type, state: dict[str, Any]) -> dict[str, Any]:
    """Return a pickled object's attributes as this release keeps them."""
    state = {RENAMED.get(name, name): value for name, value in state.items()}
    for base in cls.__mro__:
        for sentinel, name, make in ADDED.get(base.__name__, []):
            if sentinel in state and name not in state:
                state[name] = make(state)
    return state


class _MovedModules:
    """An import hook that makes up a former module when a pickle asks for it."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader, is_package=True) if name in MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_find_moved, module.__name__)


def _find_moved(module: str, name: str) -> Any:
    if name not in MOVED[module]:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    home, _, new_name = MOVED[module][name].partition(":")
    return getattr(import_module(home), new_name or name)


def serve_moved_modules() -> None:
    """Install the hook. It comes last, so only imports that would fail reach it."""
    sys.meta_path.append(_MovedModules())
