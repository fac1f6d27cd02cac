"""From the attributes that earlier releases stored to today's."""

from collections.abc import Callable
from typing import Any

from . import conversions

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
        ("sfreq", "repair", lambda old: "classes_" not in old),
    ],
    "Align": [("whitening_", "_class_model", lambda _: None)],
    "Controller": [
        ("window", "estimator", lambda _: None),
        ("threshold_", "false_rate_", lambda old: old["false_rate"]),
        ("threshold_", "duration_", lambda old: old["duration"] or 4.0),
        ("threshold_", "tradeoff_", lambda _: {}),
        ("threshold_", "cued_scores_", lambda _: None),
        ("threshold_", "intentions_", lambda _: {}),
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
_CONVERSIONS = {
    "Align": conversions.convert_class_model,
    "Controller": conversions.convert_controller,
    "Decoder": conversions.convert_decoder,
    "TangentFeatures": conversions.convert_tangent_features,
}


def upgrade_state(cls: type, state: dict[str, Any]) -> dict[str, Any]:
    """Return a pickled object's attributes as this release keeps them."""
    state = {RENAMED.get(name, name): value for name, value in state.items()}
    for base in cls.__mro__:
        for sentinel, name, make in ADDED.get(base.__name__, []):
            if sentinel in state and name not in state:
                state[name] = make(state)
        if convert := _CONVERSIONS.get(base.__name__):
            state = convert(state)
    return state
