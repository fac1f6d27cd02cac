"""Decoders and controllers of releases 1.0 to 1.2, as today's dicts of arrays.

Those releases stored objects of private classes. Each arrives here as a bare object
with its attributes, and none of their code is needed.
"""

from typing import Any

import numpy as np

from .names import plain_name

State = dict[str, Any]

_SHRINKAGE_1_1, _SILENCE_1_1, _DRIFT_SECONDS_1_1 = 0.003, 1e-12, 40.0
_FLOOR_1_2 = 0.1


class Stored:
    """Stands in for a class that is gone. A named tuple's fields become ``items``."""

    items: tuple[Any, ...]

    def __new__(cls, *items: Any) -> "Stored":
        """Take what pickle passes to a named tuple."""
        stored = super().__new__(cls)
        if items:
            stored.items = items
        return stored


def convert_decoder(state: State) -> State:
    """Return a decoder's attributes with ``_training`` and, before 1.2, a predictor."""
    if "classes_" not in state or "_training" in state:
        return state
    # Release 1.2 gathered the private attributes of the earlier ones in ``_model``.
    private = ("_members", "_band_passes", "_reference", "_discriminants", "_trained")
    old = {name[1:]: state.pop(name) for name in private if name in state}
    old = old or dict(vars(state.pop("_model")))
    state = {"positions_": None, "_classes_are_open": False} | state
    if "members" in old:
        members = [[vars(member) for member in view] for view in old["members"]]
        former = predictor = {"members": members, "band_passes": old["band_passes"]}
    elif "reference" in old:
        predictor = _predictor_1_1(old["reference"], old["discriminants"])
        former = _predictor_1_1(old["reference"], old["trained"])
    else:
        return state | {"_training": _training_1_2(old)}
    return state | {"_predictor": predictor, "_training": {"former": former}}


def convert_controller(state: State) -> State:
    """Return a controller's attributes, with its model as a dict."""
    if isinstance(state.get("_model", {}), dict):
        return state
    old = vars(state["_model"])
    model = {name: old[name] for name in ("classes", "ch_names", "n_step")}
    model["threshold"], calibration = (
        state["threshold_"],
        dict(vars(old["calibration"])),
    )
    if "reference" in old:
        used, reference = old["levels"] > 0, old["reference"]
        # It measured no rhythms, so it has no checks of hum and gain.
        levels = np.column_stack([old["levels"], np.full((len(used), 2), np.nan)])
        model |= {"used": used, "levels": levels[used], "threshold_curve": None}
        model |= {"sfreq": reference.sfreq, "n_times": reference.n_times}
        model["predictor"] = _predictor_1_1(reference, old["discriminants"])
        model["refractory"] = calibration["refractory"]
        calibration = {n: calibration[n] for n in ("means", "precision", "priors")}
        calibration["drift_seconds"] = _DRIFT_SECONDS_1_1
    else:
        model |= {
            n: old[n] for n in ("used", "sfreq", "n_times", "levels", "refractory")
        }
        model["threshold_curve"] = vars(old["threshold_at"])
        model |= _detector_1_2(vars(old["detector"]))
    # They measured the largest block only with its hum.
    model["levels"] = model["levels"][:, [0, 1, 2, 0]]
    return state | {"_model": model | {"calibration": calibration}}


def convert_tangent_features(state: State) -> State:
    """Return the attributes of TangentFeatures, with its sessions as dicts."""
    if "_layout" not in state or "_overall" not in state:  # or within a decoder
        return state
    state["_n_bands"] = state.pop("_layout").n_bands
    state["_overall"] = _reference_1_2(state["_overall"])
    references = state.pop("_references").items()
    state["_sessions"] = {plain_name(n): _reference_1_2(each) for n, each in references}
    return convert_class_model(state)


def convert_class_model(state: State) -> State:
    """Return attributes with a dict in place of release 1.2's ``ClassShares``."""
    if "_shares" in state:
        shares = state.pop("_shares")
        state["_class_model"] = shares and vars(shares)
    return state


def _predictor_1_1(reference: Any, discriminants: list[Any]) -> State:
    variances, axes, to_axes = (
        reference.variances,
        reference.to_scalp,
        reference.to_axes,
    )
    kept, level = 1 - _SHRINKAGE_1_1, variances.mean(axis=1, keepdims=True)
    shrunk = kept * variances + _SHRINKAGE_1_1 * level + _SILENCE_1_1
    scaled = axes / np.sqrt(shrunk[:, np.newaxis])
    within = axes @ axes.mT  # outside the signal, its logarithms were 0
    weights = np.array([within @ each.weights @ within for each in discriminants])
    intercepts = np.array([each.intercept for each in discriminants])
    own = np.eye(len(discriminants))[:, :, np.newaxis]
    return {
        "sfreq": reference.sfreq,
        "bands": reference.bands,
        "n_times": reference.n_times,
        # It kept those of the first band, and today's are over all bands.
        "amplitudes": reference.amplitudes * np.sqrt(level.sum() / level[0]),
        "whitening": np.sqrt(kept) * scaled @ to_axes,
        "power_weights": to_axes[0].T @ to_axes[0] / variances.shape[1],
        "shrinkage": _SHRINKAGE_1_1 * scaled @ scaled.mT,
        "axes": axes,
        "variances": variances,
        "weights": weights,
        "intercepts": intercepts - np.tensordot(weights, reference.centre, 3),
        "filters": np.vstack([each.filters for each in discriminants]),
        "filter_weights": np.hstack(
            [own[k] * each.coefficients for k, each in enumerate(discriminants)]
        ),
    }


def _detector_1_2(detector: State) -> State:
    if "classifier" in detector:
        info = detector["info"]
        return {"classifier": detector | {"info": tuple(info[:3])}}
    logarithms = detector["logarithms"]
    predictor = {
        "sfreq": logarithms.sfreq,
        "bands": logarithms.bands,
        "whitening": logarithms.whitening,
        "floor": _FLOOR_1_2,
        "weights": detector["weights"].reshape(-1, *logarithms.whitening.shape),
        "intercepts": detector["intercepts"],
    }
    return {"predictor": predictor}


def _training_1_2(model: State) -> State:
    sessions = model["sessions"].items()
    state = {
        "sessions": {plain_name(name): _session_1_2(each) for name, each in sessions},
        "overall": model["overall"] and _session_1_2(model["overall"]),
        "discriminants": _discriminants_1_2(model["fits"]),
        "before_adapt": model["trained"] and _discriminants_1_2(model["trained"]),
        "closed_discriminants": _discriminants_1_2(model["closed_fits"]),
        "closed_sessions": list(map(plain_name, model["closed_sessions"])),
        "class_model": model["shares"] and vars(model["shares"]),
    }
    if old := model["memory"]:
        n_channels = model["tangent"].n_features_in_
        state["n_trials"], state["total_weight"] = len(old.weights), old.weights.sum()
        state["batch"] = {
            "covariances": old.covariances / _roots(n_channels),
            "dof": old.freedom,
            "weights": old.weights,
            "groups": np.array([plain_name(name) for name in old.groups], object),
            "labels": old.labels,
        }
    return state


def _reference_1_2(reference: Any) -> State:
    kept = ("whitening", "signal", "centre", "scales", "amplitudes")
    return {name: getattr(reference, name) for name in kept} | {
        "power_weights": reference.mean_variance,
        "shrinkage": reference.target,
        "floor": _FLOOR_1_2,
        "dof": reference.freedom,
        "electrode_weights": reference.trust,
    }


def _session_1_2(session: Any) -> State:
    """Move what acted on the free features, which come last, to the logarithms."""
    old, (_, n_bands, n_free) = session.reference, session.effects.shape
    factors = old.trust[:, :, np.newaxis] * old.trust[:, np.newaxis]
    factors = factors * old.scales[:, -1, np.newaxis, np.newaxis]
    middle = _as_matrices(session.middle[-n_bands * n_free :].reshape(n_bands, n_free))
    centre = old.centre + middle / np.where(factors, factors, 1)
    effects = _as_matrices(session.effects) * factors
    return _reference_1_2(old) | {
        "centre": centre,
        "effect_weights": effects,
        "effect_intercepts": -np.tensordot(effects, centre, 3),
        "confidence": float(session.confidence),
    }


def _discriminants_1_2(fits: list[Any]) -> list[State]:
    discriminants = []
    for fit in fits:
        # A model file names the fields of a named tuple, and a pickle does not.
        part, activation, precision = getattr(fit, "items", None) or vars(fit).values()
        added = {"activation": activation, "precision": precision}
        added["csp_weights"] = _as_matrices(part.csp_weights)
        discriminants.append(vars(part) | added)
    return discriminants


def _roots(n_channels: int) -> np.ndarray:
    """Return the factor of each entry of a matrix's upper half, as 1.2 packed it."""
    return np.where(np.equal(*np.triu_indices(n_channels)), 1, np.sqrt(2))


def _as_matrices(packed: np.ndarray) -> np.ndarray:
    size = int(np.sqrt(2 * packed.shape[-1]))
    rows, columns = np.triu_indices(size)
    matrices = np.empty((*packed.shape[:-1], size, size))
    matrices[..., rows, columns] = matrices[..., columns, rows] = packed / _roots(size)
    return matrices
