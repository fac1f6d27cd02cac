"""What every estimator of trials has in common."""

import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any, ClassVar, TypeVar, cast

from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._storage.migrations import upgrade_state
from .inputs import (
    TrialInfo,
    are_covariances,
    as_trials,
    check_rate,
    warn_of_swapped_axes,
)
from .parameters import Constraint
from .threads import TrialData

Named = TypeVar("Named", bound=Callable[..., Any])


class _PublicPath(str):
    """A class's ``__module__`` that reads as the public path, and finds the real one.

    pickle writes the text down, whereas ``inspect`` looks it up in ``sys.modules``.
    """

    home: str

    def __hash__(self) -> int:
        return hash(self.home)

    def __eq__(self, other: object) -> bool:
        return other in (self.home, str(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


def public(definition: Named) -> Named:
    """Have pickles name a class or function by its public path, which never moves."""
    path = definition.__module__.partition("._")[0]
    if not isinstance(definition, type):  # a function knows its source by itself
        definition.__module__ = path
        return definition
    module = _PublicPath(path)
    module.home = definition.__module__
    line = vars(definition).get("__firstlineno__")
    definition.__module__ = module
    if line:  # from Python 3.13 on, inspect needs it, and a new module drops it
        definition.__firstlineno__ = line  # type: ignore[attr-defined]
    return cast(Named, definition)


def all_or_nothing(method: Named) -> Named:
    """Give an estimator its attributes back if ``method`` raises."""

    @wraps(method)
    def restoring(self: Any, *args: Any, **kwargs: Any) -> Any:
        before = dict(vars(self))
        try:
            return method(self, *args, **kwargs)
        except BaseException:
            self.__dict__ = before
            raise

    return cast(Named, restoring)


class TrialEstimator(BaseEstimator):
    """An estimator whose samples are trials, and whose features are channels."""

    _constraints: ClassVar[dict[str, Constraint]] = {}

    n_features_in_: int
    ch_names_: list[str] | None
    sfreq_: float | None
    _ch_types: list[str] | None = None  # unknown for arrays, and before release 1.3

    def _read_training(self, X: Any) -> tuple[TrialData, TrialInfo]:
        """Return training trials, and note their channels and rate."""
        trials, info = as_trials(X)
        if getattr(self, "input", "trials") == "trials" and are_covariances(trials):
            warnings.warn(
                f"X looks like covariance matrices, which {type(self).__name__} reads "
                "as time series. The four CSP variants take them with input="
                '"covariances", or input="augmented" behind AugmentedCovariances.',
                stacklevel=2,
            )
        warn_of_swapped_axes(trials, info.ch_names or getattr(self, "ch_names", None))
        self._note_input(len(trials[0]), info)
        return trials, info

    def _note_input(self, n_channels: int, info: TrialInfo) -> None:
        """Set the fitted channels and rate: the trials' own, else the parameters."""
        built_for = getattr(self, "sfreq", None)
        check_rate(info.sfreq, built_for, f"this {type(self).__name__} has sfreq =")
        names, given = info.ch_names, getattr(self, "ch_names", None)
        if names is None and given is not None:
            names = list(map(str, given))
            if getattr(self, "input", None) == "augmented":
                names += [f"{name}*" for name in names]
            if len(names) != n_channels:
                raise ValueError(
                    f"ch_names has {len(given)} names but X has {n_channels} "
                    "channels; expected one name per channel."
                )
            if len(set(names)) < len(names):
                raise ValueError(f"ch_names must not repeat a name; got {names}.")
        self.n_features_in_, self.ch_names_ = n_channels, names
        self.sfreq_, self._ch_types = built_for or info.sfreq, info.ch_types

    def _read_fitted(self, X: Any) -> tuple[TrialData, TrialInfo]:
        """Return trials with the channels and the rate that were seen in fit."""
        name = type(self).__name__
        if not hasattr(self, "n_features_in_"):
            raise NotFittedError(f"This {name} is not fitted yet; call fit first.")
        trials, info = as_trials(X, self.ch_names_)
        check_rate(info.sfreq, self.sfreq_, f"this {name} was fitted for")
        self._check_n_channels(len(trials[0]))
        return trials, info

    def _channel_labels(self, given: Any = None) -> Any:
        """Return the given names of the channels, those seen in fit, or x0, x1, ..."""
        check_is_fitted(self)
        numbered = [f"x{index}" for index in range(self.n_features_in_)]
        return (self.ch_names_ or numbered) if given is None else given

    def _check_n_channels(self, n_channels: int) -> None:
        if n_channels != self.n_features_in_:
            raise ValueError(
                f"X has {n_channels} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input. Features here are "
                "channels: pass the channels it was fitted on."
            )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgrade_state(type(self), state))
