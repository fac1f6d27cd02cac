"""The result of a comparison, and its forms as text and as CSV."""

import csv
import io
import os
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import zip_longest
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._core.estimator import public
from .._storage.files import escape_formula, write_text
from .._storage.migrations import upgrade_state
from .statistics import confidence_interval, permutation_p_values, sign_flip_test

ALIGNED = (
    "Each run or group was aligned on its own trials, so the scores used the test "
    "trials, without their labels."
)
ALIGNS_ITSELF = "{} aligns its test trials, so it used them without their labels."


class Row(NamedTuple):
    """One method, m and classifier on one recording; the fields are CSV columns."""

    recording: str
    method: str
    m: int | None
    classifier: str
    mean: float
    std: float
    max: float
    chance: float
    n_splits: int


class Difference(NamedTuple):
    """By how much one method leads the baseline, over the recordings that have both."""

    name: str
    baseline: str
    mean: float
    low: float
    high: float
    p_value: float
    corrected_p_value: float
    n_recordings: int


@public
@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Scores of several methods, as returned by :func:`compare`.

    ``print`` shows the table, and ``pandas.DataFrame(comparison.rows)`` converts it.

    .. versionadded:: 1.0

    Attributes
    ----------
    rows : list of named tuples
        With the fields ``recording``, ``method``, ``m``, ``classifier``, ``mean``,
        ``std``, ``max``, ``chance`` and ``n_splits``. Accuracies run from 0 to 1.
        One of ``estimators`` has its key as ``method``, None as ``m`` and "" as
        ``classifier``.
    scores : ndarray of shape (n_rows, n_splits)
        The score on each split, and NaN where a recording has fewer splits than
        another. The rows of a recording share their splits.
    notes : list of tuple of str
        Pairs of a recording and what a reader of its rows should know, such as why
        some are missing.
    failures : list of tuple of str
        Those notes that tell of a failed estimator or recording.

        .. versionadded:: 1.1
    scoring : str
        The name of the score.

        .. versionadded:: 1.1
    aligned : bool
        Whether ``align`` used the unlabelled test trials. If an estimator's own
        alignment did, a note says so.

        .. versionadded:: 1.1
    shared_training : bool
        Whether each recording was tested after training on the others. That makes
        their scores dependent, which :meth:`differences` allows for.

        .. versionadded:: 1.1
    classes : dict of ndarray of shape (n_classes,)
        The classes of each recording.

        .. versionadded:: 1.1
    confusions : list of ndarray of shape (n_classes, n_classes)
        For each row, the test trials of all splits by true and predicted class.

        .. versionadded:: 1.1
    permutation_scores : ndarray of shape (n_rows, n_permutations) or None
        The mean score with each shuffling of the labels.

        .. versionadded:: 1.1
    luck : dict of float
        The earlier name of :attr:`significance_threshold`.

        .. versionadded:: 1.1

    Examples
    --------
    >>> import skcsp
    >>> X, y = skcsp.datasets.make_sinusoids(random_state=0)
    >>> comparison = skcsp.compare(X, y, m=1, n_repeats=3)
    >>> comparison.scores.shape
    (8, 3)
    >>> row = comparison.rows[0]
    >>> row.method, row.m, row.classifier, row.chance
    ('CSP', 1, 'LDA', 0.5)
    """

    rows: list[Row]
    scores: np.ndarray
    notes: list[tuple[str, str]]
    _: KW_ONLY
    failures: list[tuple[str, str]] = field(default_factory=list)
    scoring: str = "accuracy"
    aligned: bool = False
    shared_training: bool = False
    classes: dict[str, np.ndarray] = field(default_factory=dict)
    confusions: list[np.ndarray] = field(default_factory=list)
    permutation_scores: np.ndarray | None = None
    luck: dict[str, float] = field(default_factory=dict)

    @property
    def significance_threshold(self) -> dict[str, float]:
        """For each recording, the mean score above which its best row is significant.

        Without an effect, the best row exceeds it one time in 20. It is measured by
        19 permutations or more. Without any it is a cautious binomial estimate, for
        accuracy and kappa. Otherwise it is NaN.

        .. versionadded:: 1.2
        """
        return self.luck  # the released name of the field, and of the tables' column

    @property
    def p_values(self) -> np.ndarray | None:
        """How often shuffled labels reach each row's mean, (n_rows,).

        It holds for a row that was chosen beforehand. None without permutations.

        .. versionadded:: 1.1
        """
        null = self.permutation_scores
        return None if null is None else self._test(null)

    @property
    def corrected_p_values(self) -> np.ndarray | None:
        """How often their best row of the same recording reaches it, (n_rows,).

        It holds also for the row that came out best. None without permutations.

        .. versionadded:: 1.1
        """
        if (null := self.permutation_scores) is None:
            return None
        names = np.array([row.recording for row in self.rows])
        return self._test(np.array([null[names == name].max(0) for name in names]))

    def _test(self, null: np.ndarray) -> np.ndarray:
        return permutation_p_values(np.array([row.mean for row in self.rows]), null)

    def differences(self, baseline: str | None = None) -> list[Difference]:
        """Compare every method with one, recording by recording.

        With ``shared_training``, the interval and the test allow for the dependence
        of the scores [1]_.

        .. versionadded:: 1.1

        Parameters
        ----------
        baseline : str, default=None
            A key of ``estimators``, or a variant's row such as "CSP m=2 LDA". A
            variant's name means its first row, and None the first of all. Choose it
            before you see the scores.

        Returns
        -------
        list of named tuples
            With the fields ``name``, ``baseline``, ``mean`` (the lead), ``low`` and
            ``high`` (its 95 % t interval, uncorrected), ``p_value`` (of a two-sided
            sign-flip test), ``corrected_p_value`` (for all of these tests) and
            ``n_recordings``.

        References
        ----------
        .. [1] `Inference for the generalization error
           <https://doi.org/10.1023/A:1024068626366>`_
           C. Nadeau and Y. Bengio. Machine Learning 52(3), 239-281, 2003.
        """
        recordings = list(group_rows(self.rows, "recording"))
        if len(recordings) < 2:
            raise ValueError(
                "Differences need two or more recordings: the splits of one share "
                "their trials. Pass recording= to compare, one name per trial."
            )
        means: dict[str, np.ndarray] = {}
        for row in self.rows:
            own = means.setdefault(label(row), np.full(len(recordings), np.nan))
            own[recordings.index(row.recording)] = row.mean
        if (reference := find_label(self.rows, baseline)) is None:
            raise ValueError(f"baseline must be one of {[*means]}; got {baseline!r}.")
        base = means.pop(reference)
        leads = {n: x - base for n, x in means.items() if np.isfinite(x - base).any()}
        if not leads:
            return []
        shared = self.shared_training
        tests = np.transpose(
            sign_flip_test(np.array([*leads.values()]), shared)
        ).tolist()
        differences = []
        for (name, lead), (p, corrected) in zip(leads.items(), tests, strict=True):
            paired = lead[np.isfinite(lead)]
            estimate = float(paired.mean()), *confidence_interval(paired, shared)
            differences.append(
                Difference(name, reference, *estimate, p, corrected, len(paired))
            )
        return differences

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the rows as UTF-8 CSV, replacing the file in one step.

        Columns for the score's name, alignment and p-values follow where they apply.

        Parameters
        ----------
        path : path-like
            The file to write. A name that a spreadsheet would run as a formula gets
            an apostrophe in front.
        """
        extra: dict[str, Any] = {}
        if self.scoring != "accuracy":
            extra["scoring"] = [self.scoring] * len(self.rows)
        if self.aligned:
            extra["aligned_on_test_trials"] = [True] * len(self.rows)
        if self.permutation_scores is not None:
            extra["luck"] = [
                self.significance_threshold[row.recording] for row in self.rows
            ]
            extra["p_value"] = self.p_values
            extra["corrected_p_value"] = self.corrected_p_values
        if aligning := rows_that_align(self):
            column = [row in aligning for row in self.rows]
            extra.setdefault("aligned_on_test_trials", column)
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow([*Row._fields, *extra])
        for row, *more in zip(self.rows, *extra.values(), strict=True):
            writer.writerow(map(escape_formula, [*row, *more]))
        write_text(Path(path), text.getvalue())

    def __repr__(self) -> str:
        notes = [ALIGNED] * self.aligned + merge_notes(self.notes)
        prose = [legend(self), *(f"Note: {note}" for note in notes)]
        return as_text(tabulate(self), prose)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(upgrade_state(Comparison, state))


def join(parts: list[Comparison], lost: Sequence[tuple[str, str]] = ()) -> Comparison:
    """Return several comparisons as one, with why other recordings have no rows."""
    lost = [(name, f"No rows: {why}") for name, why in lost]
    rows = [row for part in parts for row in part.rows]
    scores = np.full((len(rows), max(p.scores.shape[1] for p in parts)), np.nan)
    for padded, own in zip(scores, (s for p in parts for s in p.scores), strict=True):
        padded[: len(own)] = own
    nulls = [p.permutation_scores for p in parts if p.permutation_scores is not None]
    return Comparison(
        rows,
        scores,
        [note for part in parts for note in part.notes] + lost,
        failures=[note for part in parts for note in part.failures] + lost,
        scoring=parts[0].scoring,
        aligned=parts[0].aligned,
        shared_training=parts[0].shared_training,
        classes={name: each for p in parts for name, each in p.classes.items()},
        confusions=[each for part in parts for each in part.confusions],
        permutation_scores=np.vstack(nulls) if nulls else None,
        luck={name: level for part in parts for name, level in part.luck.items()},
    )


def select(comparison: Comparison, recording: str) -> Comparison:
    """Return what a comparison holds of one recording."""
    own = [i for i, row in enumerate(comparison.rows) if row.recording == recording]
    null = comparison.permutation_scores
    return replace(
        comparison,
        rows=[comparison.rows[index] for index in own],
        scores=comparison.scores[own],
        notes=[note for note in comparison.notes if note[0] == recording],
        failures=[note for note in comparison.failures if note[0] == recording],
        confusions=[comparison.confusions[index] for index in own],
        permutation_scores=None if null is None else null[own],
    )


def rows_that_align(comparison: Comparison) -> list[Row]:
    """Return the rows of estimators whose own alignment used the test trials."""
    notes = set(comparison.notes)
    return [
        row
        for row in comparison.rows
        if (row.recording, ALIGNS_ITSELF.format(row.method)) in notes
    ]


def label(row: Row) -> str:
    """Return the name of a row among those of its recording."""
    return f"{row.method} m={row.m} {row.classifier}" if row.m else row.method


def find_label(rows: list[Row], wanted: str | None) -> str | None:
    """Return the label of the first row that has this label or method, if any."""
    return next((label(r) for r in rows if wanted in (None, label(r), r.method)), None)


def group_rows(rows: Iterable[Row], *fields: str) -> dict[Any, list[Row]]:
    """Group rows by the values of some fields, in order of appearance."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(attrgetter(*fields)(row), []).append(row)
    return groups


def average_recordings(rows: list[Row]) -> list[Row]:
    """Summarise each setting by the spread of its means over the recordings."""
    averages = []
    for group in group_rows(rows, "method", "m", "classifier").values():
        means = [row.mean for row in group]
        averages.append(
            group[0]._replace(
                recording=f"mean of {len(group)}",
                mean=float(np.mean(means)),
                std=float(np.std(means)),
                max=np.nan,
                chance=float(np.mean([row.chance for row in group])),
            )
        )
    return averages


def format_score(value: float, scoring: str, sign: str = "") -> str:
    """Return an accuracy in % and any other score as it is; nothing for NaN."""
    if np.isnan(value):
        return ""
    return (
        f"{100 * value:{sign}z.1f}" if scoring == "accuracy" else f"{value:{sign}z.3f}"
    )


def format_p(p: float) -> str:
    """Return a p-value to three decimals, or to its first digit."""
    return f"{p:.3f}" if p >= 0.001 else f"{p:.1g}"


def tabulate(comparison: Comparison) -> list[list[str]]:
    """Return a header and the cells of the table."""
    rows, scoring = comparison.rows, comparison.scoring
    repeated = max(row.n_splits for row in rows) > 1
    averages = average_recordings(rows) if _are_several(rows) else []
    p_values = comparison.p_values, comparison.corrected_p_values

    def scores(row: Row) -> list[str]:
        mean, std, best = (format_score(value, scoring) for value in row[4:7])
        return [f"{mean} ± {std:>4}", best] if repeated else [mean]

    if p_values[0] is None and all(row.m for row in rows):  # classifiers side by side
        header = ["recording", "method", "m"]
        for classifier in group_rows(rows, "classifier"):
            header += [classifier, *["best"] * repeated]
        return [[*header, "chance"]] + [
            [
                *map(str, key),
                *(cell for row in group for cell in scores(row)),
                format_score(group[0].chance, scoring),
            ]
            for section in (rows, averages)
            for key, group in group_rows(section, "recording", "method", "m").items()
        ]
    table = [["recording", "method", scoring, *["best"] * repeated, "chance"]]
    table += [
        [row.recording, label(row), *scores(row), format_score(row.chance, scoring)]
        for row in rows + averages
    ]
    if p_values[0] is not None and p_values[1] is not None:
        thresholds = comparison.significance_threshold
        tests = [["luck", "p", "corrected"]] + [
            [format_score(thresholds[row.recording], scoring), *map(format_p, p)]
            for row, *p in zip(rows, p_values[0], p_values[1], strict=True)
        ]
        for cells, more in zip_longest(table, tests, fillvalue=[""] * 3):
            cells += more
    return table


def legend(comparison: Comparison) -> str:
    """Say what the numbers in the table are."""
    rows, what = comparison.rows, "Accuracy in %"
    chance = "Chance is the share of the largest class."
    if comparison.scoring != "accuracy":
        what = f"Score ({comparison.scoring})"
        chance = "Chance is the score of always naming the largest class."
    if (null := comparison.permutation_scores) is not None:
        chance += (
            f" p is from {null.shape[1]} permutations of the labels; the corrected p "
            "allows for picking a recording's best row. Luck is the score above which "
            "that is at most 0.05, which takes 19 permutations or more."
        )
    counts = sorted({row.n_splits for row in rows})
    if counts == [1]:
        return f"{what} on one set of test trials. {chance}"
    count = " to ".join(map(str, dict.fromkeys([counts[0], counts[-1]])))
    across = " (in the last rows, over the recordings)" if _are_several(rows) else ""
    return (
        f"{what}: mean ± standard deviation over {count} splits{across}. The best "
        f"split is optimistic; report the mean. {chance}"
    )


def tabulate_differences(
    differences: list[Difference], scoring: str
) -> tuple[list[list[str]], str]:
    """Return the table of differences, and its legend."""
    table = [["method", "recordings", "lead", "95 % interval", "p", "corrected"]]
    for each in differences:
        mean, low, high = (format_score(value, scoring, "+") for value in each[2:5])
        interval = f"{low} to {high}" if low else ""
        p_values = map(format_p, (each.p_value, each.corrected_p_value))
        table.append([each.name, str(each.n_recordings), mean, interval, *p_values])
    unit = "points" if scoring == "accuracy" else scoring
    return table, (
        f"Lead over {differences[0].baseline} in {unit}, paired by recording. p is "
        "from a two-sided sign-flip test; the corrected p allows for all these rows, "
        "and the intervals do not. Below 6 recordings, no p can reach 0.05."
    )


def merge_notes(notes: list[tuple[str, str]]) -> list[str]:
    """Return each note once, behind the recordings that it is about."""
    concerned: dict[str, list[str]] = {}
    for recording, note in notes:
        concerned.setdefault(note, []).append(recording)
    return [f"{', '.join(names)}: {note}" for note, names in concerned.items()]


def as_text(table: list[list[str]], prose: list[str]) -> str:
    """Return a table in aligned columns, above its paragraphs."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    n_names = table[0].index("method") + 1
    lines = [
        "  ".join(
            cell.ljust(width) if column < n_names else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(cells, widths, strict=True))
        ).rstrip()
        for cells in table
    ]
    return "\n".join([*lines, "", *(textwrap.fill(each, 80) for each in prose)])


def _are_several(rows: list[Row]) -> bool:
    return len(group_rows(rows, "recording")) > 1
