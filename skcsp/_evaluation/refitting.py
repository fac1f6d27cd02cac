"""A decoder fitted many times to the same trials, without repeating its work.

Band covariances depend on no split, and features on no label. So the first are measured
once a recording, the second once a split, and only the regression once a labelling.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from .._core.threads import claim_cores
from .._decoding.decoder import Decoder, couple, swapped_message
from .._decoding.imagery import imagery_of
from .._decoding.model import Model
from .._preprocessing.sessions import FEWEST_TO_ALIGN
from .metrics import Prediction
from .splits import Split


class MeasuredTrials:
    """The band covariances of a recording, as one decoder sees them."""

    def __init__(self, decoder: Decoder, X: Any, classes: np.ndarray) -> None:
        trials, covariances, tangent = clone(decoder)._make_steps(X)
        imagery = imagery_of(classes, decoder.imagery)
        self.model = Model(covariances, tangent, classes, imagery)
        self.examples = None
        # A decoder that needs several batches deals trials to them by their labels.
        if len(trials) <= 2 * self.model.batch_size:
            with claim_cores():
                self.examples = self.model.measure(trials, np.arange(len(trials)))

    def can_serve(self, split: Split, groups: np.ndarray | None) -> bool:
        """Tell whether a split is an ordinary one. Others need the decoder itself."""
        train, test = split
        if self.examples is None or max(map(len, split)) > self.model.batch_size:
            return False
        if groups is None:
            return True
        new = groups[test][~np.isin(groups[test], groups[train])]
        return all(np.unique(new, return_counts=True)[1] >= FEWEST_TO_ALIGN)


class AlignedSplit:
    """The features of one split. Called with training labels, it predicts the rest."""

    def __init__(
        self, measured: MeasuredTrials, split: Split, groups: np.ndarray | None
    ) -> None:
        examples: Any = measured.examples
        if groups is not None:
            examples = replace(examples, groups=groups.astype(object))
        self.model, (train, self.test) = measured.model, split
        self.training = examples[train]
        self.sessions, self.table = self.model.align(self.training)
        self.is_first_call = True
        self.parts = []  # of the test trials, one a session
        names = examples.groups[self.test]
        for name in dict.fromkeys(names):
            own = examples[self.test[names == name]]
            if name in self.sessions:
                new, table = None, self.model.features(self.sessions[name], own)
            else:
                new, table = self.model.new_session(own)
            self.parts.append((name, names == name, new, table, own))

    def __call__(self, y: np.ndarray) -> Prediction | None:
        """Return the prediction, or None for labels that the decoder would refuse."""
        groups, classes = self.training.groups, self.model.classes
        if any(len(set(y[groups == name])) < 2 for name in self.sessions):
            return None
        labelled = replace(self.training, labels=y.astype(object))
        model = self.model.teach(labelled, self.sessions, self.table)
        if not all(fit.weight for fit in model.fits):
            return None
        log_odds = np.empty((len(self.test), len(model.fits)))
        for name, rows, new, table, own in self.parts:
            session = new or model.sessions[name]
            log_odds[rows] = model.score(session, table, own.freedom)
            if new and self.is_first_call:  # later ones are shuffled
                model.check_shares(new, own)
        self.is_first_call = False
        answers = _Answers()
        answers.classes_, log_proba = classes, couple(log_odds, len(classes))
        warning = swapped_message(model) if model.contradicted else ""
        return Prediction(answers, log_proba, answers.predict(log_proba), warning)


class _Answers(Decoder):
    """What a scorer is given: a decoder whose input is its log probabilities."""

    def predict_log_proba(self, X: Any, *, groups: Any = None) -> np.ndarray:
        return X
