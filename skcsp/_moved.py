"""Where the classes and functions that earlier releases pickled are now.

``import skcsp`` loads this module, so it uses the standard library alone.
"""

import sys
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Modules that are gone, with the present home of each name that a pickle may ask of
# them. None of these paths may be used for a module again.
MOVED: dict[str, dict[str, str]] = {
    "skcsp._csp.augmented": {"AugmentedCovariances": "skcsp"},
    "skcsp._csp.banks": {"Bank": "skcsp._csp.filters"},
    "skcsp._csp.circularity": {"circularity": "skcsp"},
    "skcsp._csp.features": {"Readout": "skcsp._csp.feature_map:FeatureMap"},
    "skcsp._csp.reading": {"Reading": "skcsp._core.moments:MomentSettings"},
    "skcsp._decoder": {"Decoder": "skcsp", "make_decoder": "skcsp"},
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
}
# Private classes that are gone, with the modules that held them.
_GONE = {
    "_control.commands": "Calibration",
    "_control.logarithms": "WindowLogarithms",
    "_control.stream": "Model",
    "_decoding.discriminant": "Discriminant",
    "_decoding.layout": "Layout",
    "_decoding.legacy": "Member",
    "_decoding.model": "Model PairFit",
    "_decoding.reference": "Reference",
    "_decoding.session": "Session",
    "_decoding.tangent": "Reference",
    "_legacy": "",
    "_legacy.controller": "Calibration Model",
    "_legacy.decoder": "KernelModel VotingModel",
    "_legacy.discriminant": "Discriminant",
    "_legacy.tangent": "Reference",
    "_legacy.voting": "Member",
    "_voters": "Voter",
}
MOVED |= {
    f"skcsp.{module}": dict.fromkeys(names.split(), "skcsp._storage.conversions:Stored")
    for module, names in _GONE.items()
}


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
