"""Methods scored on the same splits."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import FitFailedWarning

from .._core.electrodes import locate
from .._core.estimator import public
from .._core.inputs import TrialInfo, as_trials, warn_of_swapped_axes
from .._core.threads import TrialData
from .comparison import Comparison, join, merge_notes
from .design import read_design
from .jobs import Jobs
from .methods import choose_methods
from .protocol import Protocol
from .study import Study


@public
def compare(
    X: Any,
    y: Any,
    m: int | Sequence[int] = (1, 2),
    n_repeats: int = 100,
    train_size: float = 0.7,
    random_state: int | np.random.RandomState | None = 0,
    *,
    methods: str | Sequence[str] = ("CSP", "ACSP", "ACCSP", "SUTCCSP"),
    estimators: Mapping[str, Any] | None = None,
    complex_input: Any = None,
    reg: float | str | None = None,
    prior: str | None = None,
    ch_names: Sequence[str] | None = None,
    cv: Any = None,
    groups: Any = None,
    test: Any = None,
    align: bool = False,
    scoring: Any = "accuracy",
    n_permutations: int = 0,
    recording: Any = "data",
    n_jobs: int | None = None,
    progress: bool = False,
) -> Comparison:
    """Score CSP, ACSP, ACCSP, SUTCCSP and any other classifiers on the same splits.

    Each variant feeds LDA, and a linear SVM on standardised features. Filters and
    classifiers see the training trials alone. The scores are those of
    ``cross_val_score``, but the variants read the samples only once.

    An estimator or a recording that fails is left out, with a ``FitFailedWarning``
    and a note. If nothing is left, that is a ``ValueError``.

    Trials that overlap in time, or hold the same signal, are never split between
    training and test. A warning says so, and another if the classes were recorded in
    different runs.

    .. versionadded:: 1.0

    Parameters
    ----------
    X : array of shape (n_trials, n_channels, n_times), list, Trials or Epochs
        Band-passed trials. If they are complex, CSP is left out. :class:`Trials` bring
        their runs and times, and Epochs their times.
    y : array-like of shape (n_trials,)
        The class of each trial; two classes or more.
    m : int or sequence of int, default=(1, 2)
        Filters kept from each end. Where one is too large for the data, its rows
        are left out and a note says so.
    n_repeats : int, default=100
        Number of stratified random splits, unless ``cv`` or ``test`` replaces them.
    train_size : float, default=0.7
        Share of the trials that a random split trains on.
    random_state : int, RandomState or None, default=0
        Seed of the random splits and of the permutations.
    methods : str or sequence of str, default=("CSP", "ACSP", "ACCSP", "SUTCCSP")
        The variants to score. ``()`` leaves only ``estimators``.

        .. versionadded:: 1.1
    estimators : dict, default=None
        Further classifiers of trials, each under the name of its row. The trials
        carry their channel names and rate to skcsp's estimators.

        .. versionadded:: 1.1
    complex_input : transformer, default=None
        Makes the input of the three complex variants, as :class:`ChannelPairs` and
        :class:`BandPairs` do; None is the analytic signal. It is applied once to
        all trials, so it must treat each on its own and learn nothing from them.
    reg : float, "ledoit_wolf", "oas" or None, default=None
        Shrinkage, for the variants.
    prior : {"smooth", "lateral"} or None, default=None
        The variants' prior. It needs channel names.

        .. versionadded:: 1.1
    ch_names : list of str, default=None
        Names of the channels of an array, or of Epochs that only number theirs.

        .. versionadded:: 1.1
    cv : splitter, int, iterable of splits or "recordings", default=None
        As in ``cross_val_score``, within each recording. "recordings" tests on each
        recording after training on all the others.

        .. versionadded:: 1.1
    groups : array-like of shape (n_trials,), default=None
        The run or session of each trial, for ``cv``, ``align`` and the permutations.
        An :class:`Align`, :class:`TangentFeatures` or :class:`Decoder` in
        ``estimators`` gets it in ``fit`` and at prediction, so **it aligns a new
        group on its unlabelled test trials**, and the result says so. With metadata
        routing, any estimator that requests it gets it.

        .. versionadded:: 1.1
    test : array-like of bool, shape (n_trials,), default=None
        Test on these trials, such as a later session's, and train on the others.
    align : bool, default=False
        Align each group, recording and side of ``test`` on its own, as :class:`Align`
        does; a :class:`Decoder` aligns them itself. **This uses the test trials**,
        without their labels, and the result says so.

        .. versionadded:: 1.1
    scoring : str or callable, default="accuracy"
        "kappa", or any scikit-learn scorer. For a variant, a callable is given the
        LDA or SVM and its features.

        .. versionadded:: 1.1
    n_permutations : int, default=0
        How often to repeat everything with shuffled labels, for p-values; the smallest
        possible one is ``1 / (n_permutations + 1)``. Labels stay within their run and
        group. Trials that only train, as with ``test``, keep theirs.

        .. versionadded:: 1.1
    recording : str or array-like of shape (n_trials,), default="data"
        The name of the rows. With one name per trial, such as its subject, the
        trials of each name are scored apart and get rows of their own.
    n_jobs : int, default=None
        Number of joblib jobs, which share the splits. It does not change the result.
    progress : bool, default=False
        Show a progress bar in a terminal or notebook.

    Returns
    -------
    Comparison
        A row for each recording, method, m and classifier.

    Examples
    --------
    >>> import skcsp
    >>> X, y = skcsp.datasets.make_sinusoids(random_state=0)
    >>> comparison = skcsp.compare(X, y, n_repeats=5)
    >>> len(comparison.rows)
    16
    >>> max(row.mean for row in comparison.rows) > 0.75
    True
    >>> skcsp.compare(X, y, m=1, methods="CSP", cv=3, n_permutations=19).p_values
    array([0.05, 0.05])
    """
    protocol = Protocol(cv, n_repeats, train_size, random_state, align, n_permutations)
    parameters = {"reg": reg, "prior": prior, "ch_names": ch_names}
    chosen = choose_methods(methods, m, parameters, estimators, scoring)
    trials, info = _read_named(X, ch_names)
    design = read_design(
        X, trials, info.sfreq, y, recording, groups, test, protocol.across
    )
    protocol.check(design, chosen)

    study = Study(trials, info, design, protocol, chosen, complex_input)
    parts = study.run(Jobs(n_jobs, progress))
    if not parts:
        name, why = study.failures[0]
        raise ValueError(f"{name}: {why}" if np.ndim(recording) else why)
    result = replace(join(parts, study.failures), shared_training=protocol.across)
    cautions = [caution for _, caution in study.cautions]
    for caution in merge_notes(study.cautions) if np.ndim(recording) else cautions:
        warnings.warn(caution, stacklevel=2)
    for name, why in result.failures:
        warnings.warn(f"{name}: {why}", FitFailedWarning, stacklevel=2)
    return result


def _read_named(X: Any, names: Sequence[str] | None) -> tuple[TrialData, TrialInfo]:
    trials, info = as_trials(X)
    warn_of_swapped_axes(trials, info.ch_names or names)
    if names is None:
        return trials, info
    if info.ch_names is not None:  # so that they reach the user's estimators too
        positions = locate(info, names)
        return trials, info if positions is None else info._replace(positions=positions)
    if len(set(names)) != len(names) or len(names) != len(trials[0]):
        raise ValueError(
            f"ch_names must hold {len(trials[0])} different names, one for each "
            f"channel; got {names}."
        )
    return trials, TrialInfo(list(names))
