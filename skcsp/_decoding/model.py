"""What a decoder has learnt, and how more trials change it.

Trials become band covariances (``measure``), then the tangent features of their session
(``align``), and then the log odds of each pair of classes (``teach``, ``score``). Only
``teach`` reads labels.
"""

import warnings
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from .._core.threads import TrialData
from .._preprocessing.sessions import ClassShares, find_references
from .bands import BandCovariances, degrees_of_freedom
from .batches import Batch, batch_size, rows_by_group, sample, split_into_batches
from .features import TangentFeatures
from .imagery import expected_change, kind_of_pair
from .layout import Layout
from .reference import Reference
from .regression import (
    MEMBERS,
    Discriminant,
    Inputs,
    Pair,
    balance,
    combine,
    linear_kernels,
)
from .session import Session

# One-sided. Low enough to stay under 5 % when it is tested after each of 50 trials.
_CONTRADICTION_LEVEL = 0.005


class PairFit(NamedTuple):
    """What labels have taught about one pair of classes."""

    discriminant: Discriminant
    activation: np.ndarray  # (n_bands, n_channels)
    weight: float  # in proportion to its precision; 0 if it is the prior alone


@dataclass
class Model:
    """A decoder's state. Its methods return a new one, so a failure changes nothing."""

    covariances: BandCovariances
    tangent: TangentFeatures
    classes: np.ndarray
    imagery: list[str | None]
    sessions: dict[Any, Session] = field(default_factory=dict)
    overall: Any = None  # the session of all training trials together
    fits: list[PairFit] = field(default_factory=list)
    trained: list[PairFit] | None = None  # the fits before adapt, if it was called
    # The latest batch is fitted anew with each trial that joins it, and is kept with
    # half of each matrix. Of earlier ones, only the fits and the sessions remain.
    memory: Batch | None = None
    closed_fits: list[PairFit] = field(default_factory=list)
    closed_sessions: dict[Any, Session] = field(default_factory=dict)
    shares: ClassShares | None = None
    contradicted: list[tuple[int, int]] = field(default_factory=list)

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The indices of each pair of classes."""
        return list(combinations(range(len(self.classes)), 2))

    @property
    def layout(self) -> Layout:
        """The columns of the features."""
        return self.tangent._layout

    @property
    def batch_size(self) -> int:
        """How many trials' covariances are held at once."""
        return batch_size(self.layout)

    def learn(
        self, trials: TrialData, labels: Any, weights: Any, groups: Any
    ) -> "Model":
        """Add trials. ``labels`` and ``groups`` are arrays of objects."""
        model, layout = self, self.layout
        for rows in split_into_batches(labels, groups, weights, self.batch_size):
            batch = self.measure(trials, rows, labels, weights, groups)
            if (old := model.memory) and len(old) + len(batch) > self.batch_size:
                model = model._close(old)
            elif old:
                old = replace(old, covariances=layout.from_free(old.covariances))
                batch = old + batch
            model = model.teach(batch, *model.align(batch))
            model.memory = replace(batch, covariances=layout.to_free(batch.covariances))
        if self.trained is None and len(model.sessions) == 1:
            (model.overall,) = model.sessions.values()
        elif self.trained is None:
            if len(rows) < len(counted := np.flatnonzero(weights)):
                batch = self.measure(trials, sample(counted), weights=weights)
            model.overall, _ = self.new_session(batch[sample(np.arange(len(batch)))])
        return model

    def adapt(self, trials: TrialData, labels: Any) -> "Model":
        """Start a new session from what was learnt before the first call."""
        fresh = replace(
            self,
            trained=self.trained or self.fits,
            memory=None,
            closed_fits=[],
            closed_sessions={k: v for k, v in self.sessions.items() if k is not None},
        )
        ones = np.ones(len(trials))
        model = fresh.learn(trials, labels, ones, np.full(len(trials), None))
        if labels[0] is None and self.shares is not None:
            rows = sample(np.arange(len(trials)))
            model.check_shares(model.sessions[None], self.measure(trials, rows))
        return model

    def log_odds(self, trials: TrialData, groups: Any) -> np.ndarray:
        """Return the log odds of each pair's second class, (n_trials, n_pairs)."""
        size = self.batch_size

        def learn(rows: np.ndarray) -> Session:
            batch = self.measure(trials, rows if len(rows) <= size else sample(rows))
            session, _ = self.new_session(batch)
            self.check_shares(session, batch)
            return session

        codes, sessions = find_references(
            "Decoder", groups, len(trials), self.sessions, self.overall, learn=learn
        )
        log_odds = np.empty((len(trials), len(self.fits)))
        for code, session in enumerate(sessions):
            (own,) = np.nonzero(codes == code)
            for rows in np.split(own, range(size, len(own), size)):
                batch = self.measure(trials, rows)
                table = self.features(session, batch)
                log_odds[rows] = self.score(session, table, batch.freedom)
        return log_odds

    def measure(
        self,
        trials: TrialData,
        rows: np.ndarray,
        labels: Any = None,
        weights: Any = None,
        groups: Any = None,
    ) -> Batch:
        """Return the band covariances of some trials, with what is known of them."""
        step, unknown = self.covariances, np.full(len(rows), None)
        n_times = np.array([trials[row].shape[1] for row in rows])
        return Batch(
            step._measure(trials, rows),
            degrees_of_freedom(n_times, step.sfreq_, step.bands_),
            np.ones(len(rows)) if weights is None else weights[rows],
            unknown if groups is None else groups[rows],
            unknown if labels is None else labels[rows],
        )

    def align(self, batch: Batch) -> tuple[dict[Any, Session], list[np.ndarray]]:
        """Return the sessions of a batch, and the features of each."""
        sessions, tables = {}, []
        for name, rows in rows_by_group(batch.groups).items():
            if session := self.closed_sessions.get(name):
                table = self.features(session, batch[rows])
            else:
                session, table = self.new_session(batch[rows])
            sessions[name] = session
            tables.append(table)
        return sessions, tables

    def new_session(self, batch: Batch) -> tuple[Session, np.ndarray]:
        """Align trials on each other, and return that session and their features."""
        reference, table = self.tangent._align(
            batch.covariances, batch.weights, batch.freedom
        )
        positions, bands = self.working_positions(reference), self.covariances.bands_
        changes = [
            expected_change(self.imagery[first], self.imagery[second], positions)
            for first, second in self.pairs
        ]
        return Session.of(batch, reference, table, self.layout, bands, changes), table

    def features(self, session: Session, batch: Batch) -> np.ndarray:
        """Return the features of more trials of a session."""
        return self.tangent._project(
            session.reference, batch.covariances, batch.freedom
        )

    def teach(
        self, batch: Batch, sessions: dict[Any, Session], tables: list[np.ndarray]
    ) -> "Model":
        """Fit each pair of classes to the labels of an aligned batch."""
        model, parts = replace(self, sessions=dict(self.closed_sessions)), []
        for number, (name, rows) in enumerate(rows_by_group(batch.groups).items()):
            own, session, table = batch[rows], sessions[name], tables[number]
            codes, shares = self._balance(own)
            if name not in self.closed_sessions:
                session = model.sessions[name] = replace(session, middle=shares @ table)
            power = np.log(own.covariances.diagonal(0, 2, 3).clip(np.finfo(float).tiny))
            power -= np.tensordot(shares, power, 1)
            power *= session.reference.amplitudes > 0
            inputs, groups = (
                session.inputs(table, self.layout),
                np.full_like(rows, number),
            )
            parts.append((codes, own.weights, groups, power, *inputs))
        joined = (
            parts[0]
            if len(parts) == 1
            else map(np.concatenate, zip(*parts, strict=True))
        )
        codes, weights, groups, power, table, logs, expected = joined

        kernels = linear_kernels(table, self.layout)
        fits, held_out, model.contradicted = [], np.zeros_like(expected), []
        for number, (first, second) in enumerate(self.pairs):
            kind = kind_of_pair(self.imagery[first], self.imagery[second])
            before = self.trained[number] if self.trained else None
            target = (codes == second) * 1 - (codes == first)
            if np.ptp(target) < 2:
                prior = Discriminant.without_labels(self.layout, kind)
                fits.append(before or PairFit(prior, np.full_like(power[0], np.nan), 0))
                continue
            inputs, rows = Inputs(table, logs, expected[:, number]), target != 0
            pair = Pair(self.layout, inputs, kernels, target, weights, groups, kind)
            pair = pair.labelled()
            earlier = before.discriminant if before and before.weight else None
            discriminant, scores = pair.fit(earlier)
            # Unlabelled trials show the middle too, and a few labels show it poorly.
            discriminant.intercept *= np.average(codes >= 0, weights=weights)
            held_out[:, number] = discriminant(inputs)
            held_out[rows, number] = scores
            fits.append(PairFit(discriminant, *pair.difference(power[rows])))
            if pair.p_of_opposite_sign() < _CONTRADICTION_LEVEL / len(self.pairs):
                model.contradicted.append((first, second))
        model.fits = list(map(_average, self.closed_fits, fits)) or fits
        if self.trained is None and (labelled := codes >= 0).any():
            learnt = ClassShares.fit(held_out[labelled], codes[labelled])
            model.shares = learnt or self.shares
        return model

    def score(self, session: Session, table: np.ndarray, freedom: Any) -> np.ndarray:
        """Return the log odds, (n_trials, n_pairs), from a session's features."""
        table, logs, expected = session.inputs(table, self.layout)
        scores = [
            fit.discriminant(Inputs(table, logs, own))
            for fit, own in zip(self.fits, expected.T, strict=True)
        ]
        # Evidence grows with time, and shorter trials scatter more widely.
        length = np.minimum(freedom / session.reference.freedom, 1).min(axis=1)
        return (session.confidence * length * scores).T

    def check_shares(self, session: Session, batch: Batch) -> None:
        """Warn if the unlabelled trials of a new session seem to be of one class."""
        if self.shares is None:
            return
        # Standardised on themselves, trials of one class would spread like any others.
        named = (own for name, own in self.sessions.items() if name is not None)
        trained = next(named, None) or self.overall or self.sessions[None]
        reference = session.reference.scaled_like(trained.reference)
        comparable = replace(trained, reference=reference, confidence=1)
        table = reference.transform(batch.covariances, self.layout, batch.freedom)
        self.shares.check(self.score(comparable, table + trained.middle, batch.freedom))

    def working_positions(self, reference: Reference) -> np.ndarray | None:
        """Return the positions, with NaN for the electrodes that are dead."""
        if (positions := self.tangent.positions_) is None:
            return None
        return np.where(reference.amplitudes[:, np.newaxis] > 0, positions, np.nan)

    def summary(self) -> dict[str, Any]:
        """Return the decoder's public attributes."""
        if not self.fits:  # partial_fit has seen one class
            return {"classes_": self.classes}
        parts = [fit.discriminant for fit in self.fits]
        shares = np.mean([p.reliance / p.reliance.sum() for p in parts], axis=0)
        session = self.sessions.get(None, self.overall)
        return {
            "classes_": self.classes,
            "imagery_": dict(zip(self.classes.tolist(), self.imagery, strict=True)),
            "activations_": np.array([fit.activation for fit in self.fits]),
            "patterns_": session.patterns(parts, self.layout),
            "feature_weights_": dict(zip(MEMBERS, shares.tolist(), strict=True)),
        }

    def _balance(self, session: Batch) -> tuple[np.ndarray, np.ndarray]:
        """Return each trial's class or -1, and its share in the classes' middle."""
        index = {label: code for code, label in enumerate(self.classes.tolist())}
        codes = np.array([index.get(label, -1) for label in session.labels])
        shares, labelled = session.robust_weights(), codes >= 0
        if len(set(codes[labelled])) < 2:  # aligning has erased that class
            codes[:] = -1
        else:
            shares[labelled] = balance(shares[labelled], codes[labelled])
        return codes, shares / shares.sum()

    def _close(self, memory: Batch) -> "Model":
        if len(set(memory.labels) - {None}) == 1:
            warnings.warn(
                f"The decoder learns from {self.batch_size} trials at a time, and the "
                "last ones were all of one class. Pass the classes mixed.",
                stacklevel=2,
            )
        return replace(self, closed_fits=self.fits, closed_sessions=self.sessions)


def _average(first: PairFit, second: PairFit) -> PairFit:
    if not (first.weight and second.weight):
        return second if second.weight else first
    total = first.weight + second.weight
    factors = np.array([first.weight, second.weight]) / total
    return PairFit(
        combine([first.discriminant, second.discriminant], factors),
        np.tensordot(factors, [first.activation, second.activation], 1),
        total,
    )
