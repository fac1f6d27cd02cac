"""The recommended classifier."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.exceptions import NotFittedError
from sklearn.metrics import accuracy_score
from sklearn.utils.validation import check_is_fitted

from .._core.electrodes import locate
from .._core.estimator import TrialEstimator, all_or_nothing, public
from .._core.inputs import is_complex
from .._core.parameters import BOOLEAN, Constraint, check_parameters
from .._core.threads import TrialData, claim_cores, take_trials
from .._core.validation import (
    check_groups,
    check_labels,
    check_weights,
    require_two_classes,
    warn_of_regression_target,
)
from .._preprocessing.sessions import find_references, require_enough_to_adapt
from .._storage.names import plain_name
from . import training
from .bands import BandCovariances, Bands, choose_bands
from .batches import BandTrials, sample
from .earlier_releases import earlier_log_odds, is_earlier
from .features import TangentFeatures, warn_of_other_channels
from .imagery import IMAGERY, imagery_of, why_nothing_is_expected
from .predictor import Arrays, couple, log_odds
from .regression import MEMBERS
from .repair import repair, warn_of_repairs

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from mne import Info


@public
def make_decoder(
    sfreq: float | None = None, *, ch_names: Sequence[str] | None = None
) -> Decoder:
    """Return the recommended classifier for motor imagery. It needs no tuning.

    .. versionadded:: 1.0

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in Hz. By default that of the Epochs or Trials.
    ch_names : list of str, optional
        Names of the channels of an array. Epochs and Trials bring their own.

        .. versionadded:: 1.1

    Returns
    -------
    decoder : Decoder
        An unfitted scikit-learn classifier.

    Examples
    --------
    >>> from skcsp import make_decoder
    >>> from skcsp.datasets import make_sinusoids
    >>> X, y = make_sinusoids(random_state=0)
    >>> decoder = make_decoder(sfreq=100).fit(X[::2], y[::2])
    >>> decoder.score(X[1::2], y[1::2]) > 0.8
    True
    """
    return Decoder(sfreq, ch_names=ch_names)


@public
class Decoder(ClassifierMixin, TrialEstimator):
    r"""Classify motor imagery from physiology, and better with each labelled trial.

    It takes real trials that hold 8 to 30 Hz, filtered or not. Give it channel names:
    its lead over other methods comes from them.

    1. :class:`BandCovariances` and :class:`TangentFeatures` turn a trial into aligned
       features: lateral, bilateral and free ones.
    2. Imagining a movement weakens the rhythms over that limb's motor area [1]_. How
       far a trial shows this *expected effect* is its standardised score :math:`z`,
       which needs no label.
    3. With :math:`t = \pm 1` for two classes and :math:`K` a mixture of the kinds'
       linear kernels, ridge regression corrects that expectation:

       .. math:: f(x) = s\, z(x) + k(x)^T (K + \lambda I)^{-1} (t - s\, z).

       The slope :math:`s`, the mixture and :math:`\lambda` are averaged by their
       marginal likelihood [2]_, so labels can overrule the expectation.
    4. LDA on the log power of CSP's filters adds the person's own sources. Scores on
       held-out training trials weigh the two, and calibrate the result.

    More than two classes are decided pair by pair. Probabilities take all classes to
    be equally likely, however many trials each had.

    .. versionadded:: 1.1

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in Hz. By default that of the Epochs or Trials.
    ch_names : list of str, optional
        Names of the channels of an array, such as "C3". Epochs and Trials bring their
        own, and a montage serves where names are not standard.
    imagery : "auto", dict or None, default="auto"
        What each class imagines: "left_hand", "right_hand", "hands", "feet", "tongue"
        or "rest". "auto" reads it from whole words of the class names, a dict from
        classes to those words states it, and None assumes nothing.

        .. versionadded:: 1.2
    bands : list of (float, float), optional
        The bands in Hz. By default those of :class:`BandCovariances`.

        .. versionadded:: 1.2
    repair : bool, default=True
        Whether to replace an electrode that has turned noisy, flat or louder since
        training by what the others predict. A warning names one that stays bad.

        .. versionadded:: 1.3

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The class labels.
    imagery_ : dict
        What each class was taken to imagine; None where that is unknown.
    bands_ : list of (float, float)
        The bands that are used, in Hz.
    positions_ : ndarray of shape (n_channels, 3) or None
        Where the electrodes were taken to be, in metres; NaN for unknown ones.
    activations_ : ndarray of shape (n_pairs, n_bands, n_channels)
        What was measured. For each pair of classes, (0, 1), (0, 2), ... (1, 2), ...:
        the natural log of the second's power at each electrode, less the first's. It
        is NaN until both classes have labelled trials.
    patterns_ : ndarray of shape (n_pairs, n_bands, n_channels)
        What is used: the log odds that the second class gains per unit of aligned log
        power. They include the expected effect and its mirror image, so are no finding.
    feature_weights_ : dict of float
        The reliance on "lateral", "bilateral", "free" and "CSP" features, of sum 1.
    n_features_in_ : int
        Number of channels.
    ch_names_ : list of str or None
        Their names, if known.
    sfreq_ : float
        The sampling rate in Hz. Trials at another are refused.

    See Also
    --------
    BandCovariances, TangentFeatures : Its steps, for any pipeline.
    Align : The alignment of sessions, for trials.

    References
    ----------
    .. [1] `Event-related EEG/MEG synchronization and desynchronization: basic
       principles
       <https://doi.org/10.1016/S1388-2457(99)00141-8>`_
       G. Pfurtscheller and F. H. Lopes da Silva. Clinical Neurophysiology 110(11),
       1842-1857, 1999.
    .. [2] `Gaussian Processes for Machine Learning
       <https://doi.org/10.7551/mitpress/3206.001.0001>`_
       C. E. Rasmussen and C. K. I. Williams. MIT Press, 2006.

    Examples
    --------
    >>> import skcsp
    >>> raw = skcsp.datasets.make_recording(effect=0.6)
    >>> trials = skcsp.extract_trials(raw, tmin=0.5, tmax=3.5)
    >>> decoder = skcsp.Decoder().fit(trials[:10])  # no labels
    >>> decoder.score(trials[20:], trials.y[20:]) > 0.7
    True
    >>> decoder = decoder.partial_fit(trials[10:20], trials.y[10:20])
    """

    __metadata_request__fit: ClassVar = {"groups": True}
    __metadata_request__partial_fit: ClassVar = {"groups": True}
    __metadata_request__predict: ClassVar = {"groups": True}
    __metadata_request__predict_proba: ClassVar = {"groups": True}
    __metadata_request__predict_log_proba: ClassVar = {"groups": True}
    __metadata_request__decision_function: ClassVar = {"groups": True}
    __metadata_request__score: ClassVar = {"groups": True}
    _constraints: ClassVar[dict[str, Constraint]] = {
        "sfreq": BandCovariances._constraints["sfreq"],
        "ch_names": TangentFeatures._constraints["ch_names"],
        "imagery": IMAGERY,
        "bands": BandCovariances._constraints["bands"],
        "repair": BOOLEAN,
    }
    classes_: np.ndarray
    activations_: np.ndarray
    patterns_: np.ndarray
    feature_weights_: dict[str, float]
    sfreq_: float

    def __init__(
        self,
        sfreq: float | None = None,
        *,
        ch_names: Sequence[str] | None = None,
        imagery: str | Mapping[Any, str] | None = "auto",
        bands: Bands | None = None,
        repair: bool = True,
    ) -> None:
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.imagery = imagery
        self.bands = bands
        self.repair = repair

    @all_or_nothing
    def fit(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, groups: Any = None
    ) -> Self:
        """Learn to tell the classes apart, with or without labels.

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_times), list of trials or Epochs
            The trials. Without labels, they should hold the classes in about equal
            shares.
        y : array-like of shape (n_trials,), optional
            The class of each trial. Without it, the classes are the keys of
            ``imagery``, or else the names that Trials or Epochs hold.
        sample_weight : array-like of shape (n_trials,), optional
            How many times each trial counts.
        groups : array-like of shape (n_trials,), optional
            The session or subject of each trial. Each is aligned on its own. To
            predict, pass groups again, or call :meth:`adapt`.

        Returns
        -------
        self : object
            The fitted decoder.
        """
        trials = self._read_first(X)
        y = None if y is None else check_labels(y, len(trials))
        known = _per_trial(len(trials), y, sample_weight, groups)
        counted = known["weights"] > 0
        classes = self._named_classes(X) if y is None else np.unique(y[counted])
        require_two_classes(classes)
        if y is not None:
            warn_of_regression_target(len(classes), len(trials))
            _require_mixed_groups(known["labels"][counted], known["groups"][counted])
        self._set_classes(classes, are_open=False)
        with claim_cores():
            state = training.learn(training.UNTRAINED, self._task, trials, known)
        if y is None:
            _require_expectation(self._task, state["overall"])
        else:
            _require_every_pair(self._task, state["discriminants"])
        return self._use(state)

    @all_or_nothing
    def partial_fit(
        self,
        X: Any,
        y: Any,
        classes: Any = None,
        sample_weight: Any = None,
        *,
        groups: Any = None,
    ) -> Self:
        """Learn from more labelled trials, one or many.

        Up to a few hundred trials, the result is that of one :meth:`fit` on them all.
        After :meth:`adapt`, they join the session that it began.

        .. versionadded:: 1.2

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_times), list of trials or Epochs
            The trials. A single one may have the shape (n_channels, n_times).
        y : array-like of shape (n_trials,)
            The class of each, or a single class.
        classes : array-like, optional
            All classes, for a first call that does not hold them all.
        sample_weight, groups : array-like of shape (n_trials,), optional
            As for :meth:`fit`.

        Returns
        -------
        self : object
            The fitted decoder.
        """
        if np.isscalar(y):
            X, y = [X] if getattr(X, "ndim", None) == 2 else X, [y]
        state = getattr(self, "_training", training.UNTRAINED)
        trials = self._read_first(X) if state is training.UNTRAINED else self._read(X)
        y = check_labels(y, len(trials))
        if state is training.UNTRAINED:
            if classes is None and isinstance(self.imagery, Mapping):
                classes = list(self.imagery)
            are_open = classes is None
            self._set_classes(np.unique(y if are_open else classes), are_open)
        if new := set(y.tolist()) - set(self.classes_.tolist()):
            is_settled = state["closed_sessions"] or state["before_adapt"] is not None
            if is_settled or not self._classes_are_open:
                raise ValueError(
                    f"y has the labels {sorted(new)}, but the classes are "
                    f"{self.classes_.tolist()}. Name all in the first call, or fit "
                    "again."
                )
            self._set_classes(np.union1d(self.classes_, y), are_open=True)
        known = _per_trial(len(trials), y, sample_weight, groups)
        with claim_cores():
            return self._use(training.learn(state, self._task, trials, known))

    @all_or_nothing
    def adapt(self, X: Any, y: Any = None) -> Self:
        """Tune in to a new session or person, from a few of their trials.

        Each call starts from what was learnt before the first, and replaces the call
        before. It applies to all later trials that come without groups.

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_times), list of trials or Epochs
            New trials, in any unit. Without labels, they should hold the classes in
            about equal shares, and be a dozen or more.
        y : array-like of shape (n_trials,), optional
            Their classes. What they teach is added to what was learnt before.

        Returns
        -------
        self : object
            The decoder, ready to predict for that session.
        """
        trials = self._read(X)
        require_enough_to_adapt(len(trials), len(self.classes_))
        y = None if y is None else check_labels(y, len(trials))
        if y is not None and set(y.tolist()) != set(self.classes_.tolist()):
            raise ValueError(
                f"y has the labels {np.unique(y).tolist()}; expected all of those seen "
                f"in fit, {self.classes_.tolist()}. Or call adapt without labels."
            )
        known = _per_trial(len(trials), y)
        with claim_cores():
            state = training.adapt(self._training, self._task, trials, known)
            if y is None and state["class_model"] is not None:
                session = state["sessions"][None]
                own = trials.measure(sample(np.arange(len(trials))))
                logs = trials.logarithms(session, own["covariances"], own["dof"])
                training.check_balance(state, self._task, session, logs)
            return self._use(state)

    def predict_log_proba(self, X: Any, *, groups: Any = None) -> np.ndarray:
        """Return the logarithm of each class's probability.

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_times), list of trials or Epochs
            The trials. Channels of Epochs are matched by name to those seen in fit.
        groups : array-like of shape (n_trials,), optional
            The session or subject of each trial. One that fit saw keeps its alignment,
            and a new one is aligned on its trials here, without their labels.

            .. versionadded:: 1.2

        Returns
        -------
        log_probabilities : ndarray of shape (n_trials, n_classes)
            In the order of ``classes_``.
        """
        trials = self._read(X)
        self._require_two_classes()
        state, task, size = self._training, self._task, trials.batch_size

        def align(rows: np.ndarray) -> Arrays:
            rows = rows if len(rows) <= size else sample(rows)
            batch = trials.measure(rows) | {"weights": np.ones(len(rows))}
            session, logs, _ = training.new_session(task, trials, batch)
            training.check_balance(state, task, session, logs)
            return session

        odds = np.empty((len(trials), len(task.pairs)))
        with claim_cores():
            codes, sessions = find_references(
                "Decoder",
                groups,
                len(trials),
                state["sessions"],
                state["overall"],
                learn=align,
            )
            for code, session in enumerate(sessions):
                predictor, (own,) = (
                    self._predictor_of(session),
                    np.nonzero(codes == code),
                )
                for rows in np.split(own, range(size, len(own), size)):
                    odds[rows] = self._log_odds(predictor, trials, rows)
        return couple(odds, len(self.classes_))

    def predict_proba(self, X: Any, *, groups: Any = None) -> np.ndarray:
        """Return each class's probability.

        Parameters
        ----------
        X, groups
            As for :meth:`predict_log_proba`.

            .. versionadded:: 1.2
               ``groups``

        Returns
        -------
        probabilities : ndarray of shape (n_trials, n_classes)
            In the order of ``classes_``.
        """
        return np.exp(self.predict_log_proba(X, groups=groups))

    def decision_function(self, X: Any, *, groups: Any = None) -> np.ndarray:
        """Return scores that rise with a class's probability.

        Parameters
        ----------
        X, groups
            As for :meth:`predict_log_proba`.

            .. versionadded:: 1.2
               ``groups``

        Returns
        -------
        scores : ndarray of shape (n_trials,) or (n_trials, n_classes)
            The log odds of the second of two classes, or else the log probabilities.
        """
        scores = self.predict_log_proba(X, groups=groups)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: Any, *, groups: Any = None) -> np.ndarray:
        """Return the most probable class of each trial.

        Parameters
        ----------
        X, groups
            As for :meth:`predict_log_proba`.

            .. versionadded:: 1.2
               ``groups``

        Returns
        -------
        y : ndarray of shape (n_trials,)
            Labels from ``classes_``.
        """
        best = self.predict_log_proba(X, groups=groups).argmax(axis=1)
        return self.classes_[best]

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, *, groups: Any = None
    ) -> float:
        """Return the share of trials whose class is predicted.

        .. versionadded:: 1.2

        Parameters
        ----------
        X, groups
            As for :meth:`predict_log_proba`.
        y, sample_weight : array-like of shape (n_trials,)
            The true classes, and optionally how many times each trial counts.

        Returns
        -------
        accuracy : float
            From 0 to 1.
        """
        predicted = self.predict(X, groups=groups)
        return float(accuracy_score(y, predicted, sample_weight=sample_weight))

    def plot_patterns(
        self, info: Info | None = None, *, kind: str | None = None
    ) -> Figure:
        """Draw a scalp map for each band, of what was measured or of what is used.

        Parameters
        ----------
        info : mne.Info, optional
            The recording's channels, with positions. By default ``positions_``.
        kind : {"activations", "weights"}, optional
            "activations" draws ``activations_``. "weights" draws ``patterns_`` and
            ``feature_weights_``, which include what the decoder assumes. The default
            is the first, unless the decoder has measured nothing.

            .. versionadded:: 1.2

        Returns
        -------
        matplotlib.figure.Figure
            A row of maps for each pair of classes.

        Examples
        --------
        >>> import skcsp
        >>> X, y = skcsp.datasets.make_sinusoids(random_state=0)
        >>> decoder = skcsp.Decoder(100, ch_names=["C3", "C4", "Fz", "Pz"])
        >>> figure = decoder.fit(X, y).plot_patterns()
        """
        from ..plots._decoder import plot_decoder

        check_is_fitted(self)
        return plot_decoder(self, info, kind)

    def export_arrays(self, *, group: Any = None) -> dict[str, np.ndarray]:
        """Return all that predicting takes, as plain arrays.

        The manual's page on exporting describes each, and gives the lines of NumPy
        that turn them into the decoder's probabilities.

        .. versionadded:: 1.3

        Parameters
        ----------
        group : optional
            One of the groups that were seen in training. By default the session that
            trials without groups are taken to be of.

        Returns
        -------
        arrays : dict of ndarray
            Copies, which ``numpy.savez`` stores without pickles.

        Examples
        --------
        >>> import skcsp
        >>> X, y = skcsp.datasets.make_sinusoids(random_state=0)
        >>> skcsp.Decoder(100).fit(X, y).export_arrays()["weights"].shape
        (1, 6, 4, 4)
        """
        check_is_fitted(self)
        self._require_two_classes()
        sessions, name = self._training["sessions"], plain_name(group)
        if name not in sessions and (group is not None or len(sessions) > 1):
            names = [each for each in sessions if each is not None]
            raise ValueError(
                f"group must be one of those seen in training, {names}; got {group!r}. "
                "For another session, call adapt first, and leave group out."
            )
        predictor = self._predictor_of(sessions.get(name))
        if is_earlier(predictor):
            raise ValueError(
                "This decoder was fitted by skcsp 1.0 or 1.1, whose arrays have "
                "another meaning. Call adapt with trials of its user, or fit it again."
            )
        if not self.repair:
            predictor = {k: each for k, each in predictor.items() if k != "unexplained"}
        facts = {"sfreq": self.sfreq_, "bands": self.bands_}
        facts["classes"] = self.classes_.tolist()
        if self.ch_names_ is not None:
            facts["ch_names"] = self.ch_names_
        return {key: np.array(values) for key, values in (predictor | facts).items()}

    def _read_first(self, X: Any) -> BandTrials:
        """Return the first training trials, and note their channels and bands."""
        check_parameters(self)
        trials, info = self._read_training(X)
        self.bands_ = choose_bands(self.sfreq_, self.bands)
        self.positions_ = locate(info, self.ch_names)
        return self._in_bands(trials)

    def _read(self, X: Any) -> BandTrials:
        return self._in_bands(self._read_fitted(X)[0])

    def _in_bands(self, trials: TrialData) -> BandTrials:
        if is_complex(trials):
            raise ValueError(
                "Complex data not supported: the decoder takes real trials. Leave out "
                "the step that makes them complex."
            )
        return BandTrials(trials, self.sfreq_, self.bands_)

    def _set_classes(self, classes: np.ndarray, are_open: bool) -> None:
        self.classes_, self._classes_are_open = classes, are_open
        kinds = imagery_of(classes, self.imagery)
        self.imagery_ = dict(zip(classes.tolist(), kinds, strict=True))

    def _require_two_classes(self) -> None:
        if len(self.classes_) < 2:
            raise NotFittedError(
                "This Decoder has seen one class. Give partial_fit a trial of another, "
                "or name all classes in its first call."
            )

    @property
    def _task(self) -> training.Task:
        imagery = list(self.imagery_.values())
        channels = self.n_features_in_, self.positions_, self._ch_types
        return training.Task(self.classes_, imagery, self.bands_, *channels)

    def _named_classes(self, X: Any) -> np.ndarray:
        """Return the classes of a fit without labels."""
        if isinstance(self.imagery, Mapping) and self.imagery:
            return np.unique(list(self.imagery))
        names = list(getattr(X, "event_id", getattr(X, "y", [])))
        if self.imagery is None or not names:
            raise ValueError(
                "Fitting requires y to be passed, but the target y is None. To decode "
                "without labels, state what the classes imagine, as in imagery="
                "{'open': 'left_hand', 'close': 'right_hand'}."
            )
        return np.unique(names)

    def _use(self, state: Arrays) -> Self:
        """Keep what was learnt, and make the predictor and the public attributes."""
        self._training, session = state, _ungrouped_session(state)
        if session is None or len(self.classes_) < 2:
            return self
        self._predictor = predictor = training.predictor_of(state, self._task, session)
        slopes = predictor["slopes"].reshape(-1, 1, 1, 1)
        weights = predictor["weights"] + slopes * predictor["effect_weights"]
        self.patterns_ = weights.diagonal(0, 2, 3).copy()
        parts = state["discriminants"]
        self.activations_ = np.array([each["activation"] for each in parts])
        shares = np.mean(
            [each["reliance"] / each["reliance"].sum() for each in parts], 0
        )
        self.feature_weights_ = dict(zip(MEMBERS, shares.tolist(), strict=True))
        for pair in state["contradicted"][:1]:
            first, second = self.classes_[list(self._task.pairs[pair])].tolist()
            self._warn(
                f"The rhythms change the opposite way to what {first!r} and {second!r} "
                "should cause, so the sides or the cables may be swapped. Check the "
                "labels, imagery and the order of the channels. The decoder follows "
                "the labels; imagery=None makes it assume nothing."
            )
        return self

    def _warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=5)

    def _predictor_of(self, session: Arrays | None) -> Arrays:
        if session is None or session is _ungrouped_session(self._training):
            return self._predictor
        return training.predictor_of(self._training, self._task, session)

    def _log_odds(
        self, predictor: Arrays, trials: BandTrials, rows: np.ndarray
    ) -> np.ndarray:
        if "members" in predictor:  # release 1.0 measured no bands
            return earlier_log_odds(predictor, take_trials(trials.trials, rows))
        batch = trials.measure(rows)
        covariances = batch["covariances"]
        if self.repair and "unexplained" in predictor:
            covariances, bad = repair(predictor, covariances)
            warn_of_repairs(predictor, batch["covariances"], bad, self.ch_names_)
        warn_of_other_channels(predictor, covariances, self.ch_names_)
        if is_earlier(predictor):
            return earlier_log_odds(predictor, take_trials(trials.trials, rows))
        logs = trials.logarithms(predictor, covariances, batch["dof"])
        return log_odds(predictor, logs, batch["dof"])

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if hasattr(self, "_training"):
            self._training = training.UNTRAINED | self._training
            if not hasattr(self, "imagery_"):
                self._set_classes(self.classes_, self._classes_are_open)
            if not hasattr(self, "_predictor"):  # release 1.2 kept none
                self._use(self._training)


def _ungrouped_session(state: Arrays) -> Arrays | None:
    """Return the session that trials without groups are taken to be of."""
    return state["sessions"].get(None, state["overall"])


def _per_trial(
    n_trials: int, y: Any, sample_weight: Any = None, groups: Any = None
) -> Arrays:
    """Return each trial's weight, session and label, with None for the unknown."""
    names, codes = check_groups(groups, n_trials)
    return {
        "weights": check_weights(sample_weight, n_trials),
        "groups": np.array([plain_name(name) for name in names], object)[codes],
        "labels": np.full(n_trials, None) if y is None else y.astype(object),
    }


def _require_mixed_groups(labels: np.ndarray, groups: np.ndarray) -> None:
    for name in dict.fromkeys(groups):
        if len(set(labels[groups == name])) < 2:
            raise ValueError(
                f"Group {name!r} has only one class, which aligning it would erase. "
                "Join it to another group, or leave groups out."
            )


def _require_every_pair(task: training.Task, discriminants: list[Arrays]) -> None:
    for (first, second), each in zip(task.pairs, discriminants, strict=True):
        if not each["precision"]:
            raise ValueError(
                f"No group holds trials of both {task.classes[first]} and "
                f"{task.classes[second]}, so their difference cannot be told from "
                "that between groups. Leave groups out."
            )


def _require_expectation(task: training.Task, session: Arrays) -> None:
    if cause := why_nothing_is_expected(
        task.classes.tolist(), task.imagery, task.working_positions(session), task.bands
    ):
        raise ValueError(f"Cannot decode without labels. {cause}, or pass y.")
