"""From one recording's scores to its rows, and to what their reader should know."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from .comparison import ALIGNS_ITSELF, Comparison, Row
from .design import first_indices
from .estimators import aligning_steps, aligns_test_trials, groups_for, misses_groups
from .inputs import Inputs
from .methods import Methods, Setting
from .scoring import RowKey, SplitScores
from .splits import Split, Splitter, tested_trials
from .statistics import permutation_threshold


@dataclass
class Plan:
    """What a recording's rows are made from."""

    name: str
    inputs: Inputs
    methods: Methods
    splitter: Splitter
    splits: list[Split]
    chance: float


def summarise(
    plan: Plan, results: list[SplitScores], is_complex: bool
) -> tuple[Comparison, list[str]]:
    """Return a recording's result, and those of its notes that deserve a warning."""
    errors: dict[Setting, str] = {}
    for result in results:
        errors = result.errors | errors
    keys = [key for key in results[0].scores if key[:2] not in errors]
    notes = []
    if is_complex and any(name == "CSP" and m for name, m in plan.methods.settings):
        notes.append("CSP is left out, because the trials are complex.")
    if not keys:
        raise ValueError([*errors.values(), *notes][0])

    scores = np.array([[result.scores[key][0] for result in results] for key in keys])
    summaries = np.transpose([scores.mean(1), scores.std(1), scores.max(1)]).tolist()
    rows = [
        Row(plan.name, *key, mean, std, best, plan.chance, len(results))
        for key, (mean, std, best) in zip(keys, summaries, strict=True)
    ]
    missing = _missing_rows(plan, errors, any(row.m for row in rows))
    remarks = _confounding(plan) | _overlap(plan) | _alignment(plan, keys)
    remarks |= _common_warnings(results)
    notes += [*missing, *remarks, *_variants(results, keys)]

    design, metric = plan.inputs.design, plan.methods.metric
    tested = tested_trials(plan.splits)
    independent = design.y[tested[first_indices(design.blocks[tested])]]
    part = Comparison(
        rows,
        scores,
        [(plan.name, note) for note in notes],
        failures=[(plan.name, note) for note, failed in missing.items() if failed],
        scoring=metric.name,
        aligned=plan.inputs.aligned,
        classes={plan.name: np.unique(design.y)},
        confusions=[np.sum([r.confusions[key] for r in results], 0) for key in keys],
        luck={plan.name: metric.binomial_threshold(independent, len(rows))},
    )
    return part, [note for note, is_warning in remarks.items() if is_warning]


def with_permutations(part: Comparison, means: list[dict[RowKey, float]]) -> Comparison:
    """Add the mean scores of shuffled labels to a recording's result."""
    name, notes = part.rows[0].recording, list(part.notes)
    null = np.array([[m.get(row[1:4], np.nan) for m in means] for row in part.rows])
    if failed := np.isnan(null).any(axis=0).sum():
        note = (
            f"A fit or score failed in {failed} of {len(means)} permutations. They "
            "count as better than the true labels, which raises the p-values."
        )
        notes.append((name, note))
    threshold = {name: permutation_threshold(null)}
    return replace(part, notes=notes, permutation_scores=null, luck=threshold)


def _missing_rows(
    plan: Plan, errors: dict[Setting, str], has_variants: bool
) -> dict[str, bool]:
    """Say why settings have no rows, and whether that is a failure."""
    failed: dict[str, list[Setting]] = {}
    for setting in plan.methods.settings:
        if setting in errors:
            failed.setdefault(errors[setting], []).append(setting)
    notes = {}
    for why, settings in failed.items():
        names = ", ".join(dict.fromkeys(name for name, _ in settings))
        # That some variants do not fit a small cap is to be expected.
        notes[f"No rows for {names}: {why}"] = not (settings[-1][1] and has_variants)
    return notes


def _confounding(plan: Plan) -> dict[str, bool]:
    """Say if the run tells the class, and whether the splits let methods use that."""
    design = plan.inputs.design
    accuracy = design.accuracy_by_run(np.flatnonzero(design.recording == plan.name))
    if accuracy is None:
        return {}
    runs = design.runs
    if not any(np.isin(runs[test], runs[train]).any() for train, test in plan.splits):
        note = (
            "Class and run are confounded. The splits keep runs apart, but whatever "
            "else changed with the class from run to run still counts as decoding."
        )
        return {note: False}
    note = (
        "Class and run are confounded: the run alone tells the class of "
        f"{100 * accuracy:.0f} % of the trials, so any difference between runs, such "
        "as an electrode's gain, counts as decoding. Record all classes in every run, "
        "or test on runs that were not trained on."
    )
    # Who gives groups knows of unequal runs, and the p-values allow for them.
    return {note: accuracy == 1 or design.groups is None}


def _overlap(plan: Plan) -> dict[str, bool]:
    """Say if trials overlap, and whether the splits had to give way."""
    design = plan.inputs.design
    own = design.recording == plan.name
    if not (count := own[np.unique(design.overlaps)].sum()):
        return {}
    note = (
        f"{count} of {own.sum()} trials overlap in time or are copies, so they "
        f"count as {len(np.unique(design.blocks[own]))} blocks."
    )
    if not plan.splitter.is_changed_by_overlap:
        return {f"{note} The splits keep them together.": False}
    note += (
        " Shared samples on both sides of a split would raise the scores, so the "
        "splits were changed to keep such trials together, or out of the training. To "
        "avoid this, leave copies out, and split by runs or cut trials that do not "
        "overlap."
    )
    return {note: True}


def _alignment(plan: Plan, keys: list[RowKey]) -> dict[str, bool]:
    """Say which estimators saw test trials, and which did not get the groups."""
    inputs, methods, notes = plan.inputs, plan.methods, {}
    for name, estimator in methods.estimators.items():
        if (name, None, "") not in keys or not aligning_steps(estimator):
            continue
        if not inputs.aligned and aligns_test_trials(
            estimator, inputs, methods, plan.splits
        ):
            notes[ALIGNS_ITSELF.format(name)] = False
        if misses_groups(estimator, inputs):
            note = (
                f"scikit-learn cannot route groups to the predictions of {name}, so it "
                "does not align group by group. Put Align in front of it in a "
                "pipeline, or pass align=True."
            )
            notes[note] = not inputs.aligned
        elif inputs.design.groups is not None and not (
            inputs.design.can_align()
            or groups_for(estimator, inputs, methods) is not None
        ):
            note = (
                f"{name} was not given the groups: some are small or hold one class, "
                "and aligning them would erase it."
            )
            notes[note] = False
    return notes


def _common_warnings(results: list[SplitScores]) -> dict[str, bool]:
    """Pass on what a third of the fits warn of. Among many splits, one will err."""
    counts = Counter(warning for result in results for warning in result.fit_warnings)
    return {warning: True for warning, n in counts.items() if 3 * n >= len(results)}


def _variants(results: list[SplitScores], keys: list[RowKey]) -> list[str]:
    """Explain the variants' rows that are missing or equal."""
    notes, classifiers = [], {classifier for *_, classifier in keys}
    if "LDA" in classifiers and "SVM" not in classifiers:
        notes.append("The SVM is left out, as it lacks the probabilities to be scored.")
    if count := sum(result.circular for result in results):
        when = "" if count == len(results) else f" in {count} of {len(results)} splits"
        notes.append(
            f"The complex signals are circular{when}, so SUTCCSP has no second bank "
            "and equals ACSP, and ACCSP finds each filter twice: its m=2 sees what "
            "ACSP's m=1 sees. Analytic signals always are circular; channel pairs and "
            "band pairs as a rule are not."
        )
    return notes
