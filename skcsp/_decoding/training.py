"""How the decoder learns, in the order of the steps in docs/decoder.md.

1. ``new_session`` aligns trials, and standardises the expected effect on them.
2. ``_fit_pairs`` fits a discriminant to the labels of each pair of classes.
3. ``make_predictor`` folds a session and the discriminants into plain arrays.

``learn`` takes trials through the first two, and returns the *state*: all that the
decoder keeps in order to go on.
"""

import warnings
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from .._preprocessing.sessions import (
    ENOUGH_TO_REPLACE,
    fit_class_model,
    warn_of_imbalance,
)
from .bands import Bands
from .batches import (
    BandTrials,
    join,
    pack,
    rows_by_group,
    sample,
    split_into_batches,
    take,
)
from .earlier_releases import linearise
from .imagery import band_weights, expected_change, kind_of_pair
from .predictor import Arrays, expected_effect, log_odds
from .regression import Inputs, Pair, balance, combine, linear_kernels, prior, scores_of
from .repair import usual_unexplained
from .tangent_space import (
    NEGLIGIBLE,
    Aligned,
    Columns,
    columns_for,
    entry_weights,
    robust_weights,
)

# One-sided. Low enough to stay under 5 % when it is tested after each of 50 trials.
_CONTRADICTION_LEVEL = 0.005
# Fewer labels cannot tell how reliable their own fit is, and would make it too sure. So
# it counts in proportion to them, and what was known without them makes up the rest.
_ENOUGH_LABELS = 20
_ONLY_FOR_FEATURES = "centre", "electrode_weights", "scales"

# The state is a dict, and never changed in place, so a failure changes nothing.
UNTRAINED: Arrays = {
    "sessions": {},  # by group; under None, that of trials without groups
    "overall": None,  # the session of all training trials together
    "discriminants": [],  # for each pair of classes
    "before_adapt": None,  # the discriminants then, if adapt was called
    "former": None,  # in their place, the predictor of release 1.0 or 1.1
    # The latest batch is fitted anew with each trial that joins it. Of earlier ones,
    # only the mean discriminants and the names of the sessions remain.
    "batch": None,
    "closed_discriminants": [],
    "closed_sessions": [],
    "n_trials": 0,
    "total_weight": 0.0,
    "class_model": None,  # to notice a new session that holds one class
    "contradicted": [],  # the pairs whose labels run against the expected effect
}


@dataclass
class Task:
    """The classes to tell apart, and the bands and electrodes to do it with."""

    classes: np.ndarray
    imagery: list[str | None]
    bands: Bands
    n_channels: int
    positions: np.ndarray | None
    ch_types: list[str] | None

    def __post_init__(self) -> None:
        self.pairs = list(combinations(range(len(self.classes)), 2))
        self.columns = columns_for(len(self.bands), self.n_channels, self.positions)
        self.widest_band = int(np.ptp(self.bands, axis=1).argmax())

    def working_positions(self, session: Arrays) -> np.ndarray | None:
        """Return the positions, with NaN for the electrodes that are dead."""
        if self.positions is None:
            return None
        is_alive = session["amplitudes"][:, np.newaxis] > 0
        return np.where(is_alive, self.positions, np.nan)


class _Examples(NamedTuple):
    """Aligned trials, as the regression needs them."""

    table: np.ndarray  # these three are its ``Inputs``, for all pairs
    logs: np.ndarray
    expected: np.ndarray
    codes: np.ndarray  # of the classes; -1 for a trial that only aligns
    weights: np.ndarray
    groups: np.ndarray
    log_power: np.ndarray  # (n_trials, n_bands, n_channels), for ``activations_``


def learn(state: Arrays, task: Task, trials: BandTrials, known: Arrays) -> Arrays:
    """Add trials, of which ``known`` holds the labels, weights and groups."""
    counted = np.flatnonzero(known["weights"])
    state = state | {
        "n_trials": state["n_trials"] + len(counted),
        "total_weight": state["total_weight"] + float(known["weights"].sum()),
    }
    unit = min(1, state["total_weight"] / state["n_trials"])  # shares are no counts
    for rows in split_into_batches(known, trials.batch_size):
        batch = trials.measure(rows) | {k: each[rows] for k, each in known.items()}
        if (old := state["batch"]) and len(old["dof"]) + len(rows) > trials.batch_size:
            state = _close_batch(state, trials.batch_size)
        elif old:
            batch = join(old, batch)
        state = state | {"batch": pack(batch)}
        batch = batch | {"weights": batch["weights"] / unit}
        state = _fit_batch(state, task, trials, batch)

    # Trials of an unknown session will be aligned on all training trials together.
    if state["before_adapt"] is not None or state["former"] is not None:
        return state
    if len(state["sessions"]) == 1:
        return state | {"overall": next(iter(state["sessions"].values()))}
    if len(rows) < len(counted):
        rows = sample(counted)
        batch = trials.measure(rows) | {"weights": known["weights"][rows] / unit}
    elif state["closed_sessions"]:  # the latest batch is only a part of them
        return state
    batch = take(batch, sample(np.arange(len(batch["dof"]))))
    return state | {"overall": new_session(task, trials, batch).session}


def adapt(state: Arrays, task: Task, trials: BandTrials, known: Arrays) -> Arrays:
    """Start a new session from what was learnt before the first call."""
    kept = {key: state[key] for key in ("overall", "former", "class_model")}
    named = {name: own for name, own in state["sessions"].items() if name is not None}
    kept |= {"sessions": named, "closed_sessions": list(named)}
    kept["before_adapt"] = state["before_adapt"] or state["discriminants"]
    return learn(UNTRAINED | kept, task, trials, known)


def new_session(
    task: Task, trials: BandTrials, batch: Arrays, codes: Any = None
) -> Aligned:
    """Learn all about a session that needs no labels, or at most their ``codes``."""
    covariances, weights = batch["covariances"], batch["weights"]
    codes = np.full(len(weights), -1) if codes is None else codes
    session, logs, table = trials.align(
        covariances, weights, task.columns, batch["dof"], task.ch_types
    )
    key = covariances[:, 0].diagonal(0, 1, 2).tobytes(), weights.tobytes()
    shares = trials.recall(("shares", key), robust_weights, covariances, weights)
    effects = trials.recall(
        ("effects", key, *task.imagery), _effect_weights, task, session, logs, shares
    )
    # The centre lies midway between the classes, however many trials each has.
    shares = _balanced(shares, codes)
    centre = np.einsum("n,nbij->bij", shares, logs)
    session = session | {
        "centre": centre,
        "effect_weights": effects,
        "effect_intercepts": -np.tensordot(effects, centre, 3),
        # New trials scatter around the mean of n others this much more than those do.
        "confidence": float((weights.sum() - 1) / (weights.sum() + 1)),
        "widest_band": task.widest_band,
    }
    session["unexplained"] = usual_unexplained(session, covariances, weights, codes)
    return Aligned(session, logs, table - shares @ table)


def _effect_weights(
    task: Task, session: Arrays, logs: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    """Return E, which takes the logarithms to each pair's standardised effect."""
    geometry, positions = task.columns.geometry, task.working_positions(session)
    effects = np.zeros((len(task.pairs), *logs.shape[1:]))
    for effect, (first, second) in zip(effects, task.pairs, strict=True):
        change = expected_change(task.imagery[first], task.imagery[second], positions)
        if change is not None and geometry is not None:
            # These weights give diag(S L S) . change, in each band.
            effect[:] = geometry.blur * change @ geometry.blur * entry_weights(session)
            effect *= session["scales"][:, -1, np.newaxis, np.newaxis]
            scores = np.einsum("nbij,bij->nb", logs, effect)
            factors = band_weights(task.bands) * _per_spread(scores, shares)
            factors *= _per_spread(scores @ factors, shares)
            effect *= factors[:, np.newaxis, np.newaxis]
    return effects


def make_predictor(
    session: Arrays, discriminants: list[Arrays], columns: Columns, widest_band: int
) -> Arrays:
    """Fold a session's features and CSP into weights on its logarithms."""
    weights = np.array(
        [columns.on_logarithms(session, each["weights"]) for each in discriminants]
    )
    csp_weights, slopes, intercepts = (
        np.array([each[name] for each in discriminants])
        for name in ("csp_weights", "slope", "intercept")
    )
    weights[:, widest_band] += session["scales"][widest_band, -1] * csp_weights
    intercepts = intercepts - np.tensordot(weights, session["centre"], 3)
    predictor = {k: each for k, each in session.items() if k not in _ONLY_FOR_FEATURES}
    return predictor | {"weights": weights, "intercepts": intercepts, "slopes": slopes}


def predictor_of(state: Arrays, task: Task, session: Arrays) -> Arrays:
    """Return the predictor for the trials of a session."""
    discriminants = state["discriminants"]
    if state["former"] is not None and not state["sessions"]:
        discriminants = _from_former(state, task, session)
    return make_predictor(session, discriminants, task.columns, task.widest_band)


def check_balance(state: Arrays, task: Task, session: Arrays, logs: np.ndarray) -> None:
    """Warn if the unlabelled trials of a new session seem to be of one class."""
    if state["class_model"] is not None:
        # Standardised on themselves, trials of one class would spread like any others.
        named = (own for name, own in state["sessions"].items() if name is not None)
        trained = next(named, state["overall"])
        discriminants = state["before_adapt"] or state["discriminants"]
        predictor = make_predictor(
            trained, discriminants, task.columns, task.widest_band
        )
        logs = logs + (trained["centre"] - session["centre"])
        warn_of_imbalance(state["class_model"], log_odds(predictor, logs))


def _fit_batch(state: Arrays, task: Task, trials: BandTrials, batch: Arrays) -> Arrays:
    """Align each session of a batch, and fit the discriminants to its labels."""
    index = {label: code for code, label in enumerate(task.classes.tolist())}
    sessions, parts = dict(state["sessions"]), []
    for number, (name, rows) in enumerate(rows_by_group(batch["groups"]).items()):
        own = take(batch, rows)
        codes = np.array([index.get(label, -1) for label in own["labels"]])
        if len(set(codes) - {-1}) < 2:  # aligning erases that class
            codes[:] = -1
        if name in state["closed_sessions"]:
            session = sessions[name]
            logs = trials.logarithms(session, own["covariances"], own["dof"])
            table = task.columns.features(session, logs)
        else:
            session, logs, table = new_session(task, trials, own, codes)
            if _can_predict(state, name, own["labels"], is_alone=own is batch):
                sessions[name] = session
        inputs = discriminant_inputs(session, logs, table, task.widest_band)
        groups, log_power = np.full_like(rows, number), _log_power(session, own, codes)
        parts.append(_Examples(*inputs, codes, own["weights"], groups, log_power))
    examples = parts[0]
    if len(parts) > 1:
        examples = _Examples(*map(np.concatenate, zip(*parts, strict=True)))

    earlier = state["before_adapt"]
    if state["former"] is not None:
        earlier = _from_former(state, task, session)
    discriminants, held_out, contradicted = _fit_pairs(task, examples, earlier)
    if closed := state["closed_discriminants"]:
        discriminants = list(map(_average, closed, discriminants))
    class_model = None
    if earlier is None and (labelled := examples.codes >= 0).any():
        class_model = fit_class_model(held_out[labelled], examples.codes[labelled])
    return state | {
        "sessions": sessions,
        "discriminants": discriminants,
        "class_model": class_model or state["class_model"],
        "contradicted": contradicted,
    }


def _can_predict(state: Arrays, name: Any, labels: np.ndarray, is_alone: bool) -> bool:
    """Tell whether a session is to be used, or would align worse than another."""
    is_first = is_alone and not state["sessions"] and state["former"] is None
    is_asked_for = name is None and state["before_adapt"] is not None
    if is_first or is_asked_for or name in state["sessions"] or None in set(labels):
        return True
    is_enough = name is not None or len(labels) >= ENOUGH_TO_REPLACE
    return is_enough and len(set(labels)) > 1


def _log_power(session: Arrays, batch: Arrays, codes: np.ndarray) -> np.ndarray:
    """Return each electrode's, relative to the middle of the session's classes."""
    covariances = batch["covariances"]
    power = np.log(covariances.diagonal(0, 2, 3).clip(np.finfo(float).tiny))
    shares = _balanced(robust_weights(covariances, batch["weights"]), codes)
    return (power - np.tensordot(shares, power, 1)) * (session["amplitudes"] > 0)


def discriminant_inputs(
    session: Arrays, logs: np.ndarray, table: np.ndarray, widest_band: int
) -> Inputs:
    """Return what the discriminants read, with a column of ``expected`` a pair."""
    # Here all electrodes count in full: one also varies much if it holds the effect.
    plain = logs[:, widest_band] - session["centre"][widest_band]
    plain *= session["scales"][widest_band, -1]
    if "effect_weights" not in session:
        return Inputs(table, plain, np.zeros(len(logs)))
    return Inputs(table, plain, expected_effect(session, logs))


def _fit_pairs(
    task: Task, examples: _Examples, earlier: list[Arrays] | None
) -> tuple[list[Arrays], np.ndarray, list[int]]:
    """Return the discriminants, held-out log odds, and the contradicted pairs."""
    table, logs, expected, codes, weights, groups, log_power = examples
    kernels = linear_kernels(table, task.columns)
    discriminants, held_out, contradicted = [], np.zeros_like(expected), []
    for number, (first, second) in enumerate(task.pairs):
        kind = kind_of_pair(task.imagery[first], task.imagery[second])
        before = earlier[number] if earlier else None
        unlabelled = before or _unmeasured(prior(task.columns, kind), task)
        target = (codes == second) * 1 - (codes == first)
        if np.ptp(target) < 2:
            discriminants.append(unlabelled)
            continue
        inputs, rows = Inputs(table, logs, expected[:, number]), target != 0
        pair = Pair(task.columns, inputs, kernels, target, weights, groups, kind)
        pair = pair.labelled()
        fitted, scores = pair.fit(before if before and before["precision"] else None)
        # Unlabelled trials show the middle too, and a few labels show it poorly.
        fitted["intercept"] *= np.average(codes >= 0, weights=weights)
        held_out[:, number] = scores_of(fitted, inputs)
        held_out[rows, number] = scores

        share = min(1, pair.weights.sum() / _ENOUGH_LABELS)
        fitted = combine([fitted, unlabelled], [share, 1 - share])
        fitted["activation"], fitted["precision"] = pair.difference(log_power[rows])
        discriminants.append(fitted)
        if pair.p_of_opposite_sign() < _CONTRADICTION_LEVEL / len(task.pairs):
            contradicted.append(number)
    return discriminants, held_out, contradicted


def _balanced(weights: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Return shares of sum 1, in which the labelled classes count alike."""
    shares, labelled = weights.copy(), codes >= 0
    if labelled.any():
        shares[labelled] = balance(weights[labelled], codes[labelled])
    return shares / shares.sum()


def _close_batch(state: Arrays, size: int) -> Arrays:
    if len(set(state["batch"]["labels"]) - {None}) == 1:
        warnings.warn(
            f"The decoder learns from {size} trials at a time, and the last ones were "
            "all of one class. Pass the classes mixed.",
            stacklevel=2,
        )
    return state | {
        "closed_discriminants": state["discriminants"],
        "closed_sessions": list(state["sessions"]),
    }


def _average(first: Arrays, second: Arrays) -> Arrays:
    """Average two discriminants, by the precision of the labels behind each."""
    precisions = np.array([first["precision"], second["precision"]])
    if not precisions.all():
        return second if precisions[1] else first
    total = float(precisions.sum())
    return combine([first, second], precisions / total) | {"precision": total}


def _from_former(state: Arrays, task: Task, session: Arrays) -> list[Arrays]:
    """Express what a decoder of release 1.0 or 1.1 knows as today's discriminants."""
    blank = _unmeasured(prior(task.columns, "unknown"), task) | {"slope": 0.0}
    return [
        blank | {"weights": task.columns.on_features(session, own), "precision": 1.0}
        for own in linearise(state["former"], session)
    ]


def _unmeasured(discriminant: Arrays, task: Task) -> Arrays:
    activation = np.full((len(task.bands), task.n_channels), np.nan)
    return discriminant | {"activation": activation, "precision": 0.0}


def _per_spread(scores: np.ndarray, weights: Any) -> np.ndarray:
    """Return 1 over the standard deviation along the first axis, or 0 if that is 0."""
    centred = scores - np.average(scores, 0, weights)
    variance = np.average(centred**2, 0, weights)
    return (variance > NEGLIGIBLE**2) / np.sqrt(np.maximum(variance, NEGLIGIBLE**2))
