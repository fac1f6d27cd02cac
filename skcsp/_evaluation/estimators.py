"""Any classifier of trials in a comparison, and how groups reach its alignment."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import clone
from sklearn.utils.metadata_routing import get_routing_for_object

from .._core.inputs import with_info
from .._core.threads import take_trials
from .._decoding.decoder import Decoder
from .._decoding.features import TangentFeatures
from .._preprocessing.alignment import Align
from .inputs import Inputs
from .methods import Methods
from .metrics import Prediction
from .splits import Split

Trainer = Callable[[np.ndarray], Prediction]  # from a split's training labels

_ALIGNING = Align, TangentFeatures, Decoder
_RESPONSES = ("predict", "predict_proba", "predict_log_proba", "decision_function")


def make_trainer(name: str, inputs: Inputs, methods: Methods, split: Split) -> Trainer:
    """Do the work of one split that needs no labels."""
    estimator, (train, test) = methods.estimators[name], split
    groups = groups_for(estimator, inputs, methods)
    trials: Any = inputs.unaligned if isinstance(estimator, Decoder) else inputs.trials

    measured = inputs.measured.get(name)
    cached = measured and (measured.take(train), measured.take(test))

    def take(side: int) -> Any:  # anew for each use, which may write to them
        if cached:
            return cached[side]
        return with_info(take_trials(trials, split[side]), inputs.info)

    def fit(y: np.ndarray) -> Prediction:
        fitted = measured.new_decoder() if measured else clone(estimator)
        if groups is None:
            fitted.fit(take(0), y)
        else:
            with config_context(enable_metadata_routing=True):
                fitted.fit(take(0), y, groups=groups[train])
            if _routes_to_prediction(estimator):
                predictor = getattr(fitted, "best_estimator_", fitted)
                fitted = _WithGroups(predictor, groups[test])
        warning = fitted.warning if measured else ""
        return Prediction(fitted, take(1), fitted.predict(take(1)), warning)

    return fit


def aligning_steps(estimator: Any) -> list[Any]:
    """Return the parts of an estimator that align trials."""
    parts = [estimator, *getattr(estimator, "get_params", dict)().values()]
    return [part for part in parts if isinstance(part, _ALIGNING)]


def groups_for(estimator: Any, inputs: Inputs, methods: Methods) -> np.ndarray | None:
    """Return the groups that an estimator is to be given, if any."""
    design = inputs.design
    if inputs.aligned and isinstance(estimator, Decoder):
        return design.sessions
    if design.groups is None:
        return None
    is_wanted = methods.config["enable_metadata_routing"] or (
        aligning_steps(estimator)
        and design.can_align()
        and _routes_to_prediction(estimator)
    )
    if not (is_wanted and _requests_groups(estimator, "fit")):
        return None
    # Two people's first runs may have the same name, and are not the same group.
    several = aligning_steps(estimator) and len(set(design.recording)) > 1
    return design.sessions if several else design.groups


def misses_groups(estimator: Any, inputs: Inputs) -> bool:
    """Tell whether scikit-learn cannot take the groups to an alignment within."""
    steps = aligning_steps(estimator)
    return (
        inputs.design.groups is not None
        and any(_requests_groups(step, "fit") for step in steps)
        and not _routes_to_prediction(estimator)
    )


def aligns_test_trials(
    estimator: Any, inputs: Inputs, methods: Methods, splits: list[Split]
) -> bool:
    """Tell whether an estimator takes a reference from unlabelled test trials."""
    if not (steps := aligning_steps(estimator)):
        return False
    groups = groups_for(estimator, inputs, methods)
    if groups is None or not _routes_to_prediction(estimator):
        return any(isinstance(step, Align) for step in steps)
    return not all(np.isin(groups[test], groups[train]).all() for train, test in splits)


def _requests_groups(estimator: Any, method: str) -> bool:
    return bool(get_routing_for_object(estimator).consumes(method, ["groups"]))


def _routes_to_prediction(estimator: Any) -> bool:
    # A search takes no groups in predict, but its best estimator may.
    is_search = hasattr(estimator, "refit") and hasattr(estimator, "estimator")
    return _requests_groups(estimator.estimator if is_search else estimator, "predict")


class _WithGroups:
    """A fitted classifier that is given the test trials' groups, whoever calls it.

    scikit-learn's scorers pass no metadata on to ``predict``.
    """

    def __init__(self, classifier: Any, groups: np.ndarray) -> None:
        self._classifier, self._groups = classifier, groups

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._classifier, name)
        if name not in (*_RESPONSES, "score"):
            return member

        @wraps(member)
        def with_groups(*args: Any, **kwargs: Any) -> Any:
            with config_context(enable_metadata_routing=True):
                return member(*args, groups=self._groups, **kwargs)

        return with_groups
