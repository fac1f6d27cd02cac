"""``skcsp compare``: score every subject, then show and save the results."""

from argparse import Namespace
from collections.abc import Callable
from typing import Any

import numpy as np
from joblib import Parallel, delayed, parallel_config
from sklearn.model_selection import LeaveOneGroupOut

from .._evaluation.compare import compare
from .._evaluation.comparison import (
    Comparison,
    Difference,
    as_text,
    find_label,
    group_rows,
    join,
    select,
    tabulate_differences,
)
from .._evaluation.jobs import progress_bar
from .._recordings.duplicates import describe_duplicate, find_duplicates
from .._recordings.trials import Trials, join_trials
from .._storage.files import write_text
from .arguments.compare import VARIANTS
from .files import Subject, check_outputs, find_subjects
from .messages import say
from .report import draw_subject, render_report
from .subject_result import SubjectResult
from .subject_trials import load_subject, make_alike, make_pairing
from .workers import workers


def run(options: Namespace) -> int:
    """Run the comparison and return the exit status."""
    subjects = find_subjects(options)
    if len(subjects) < 2 and (options.cv == "subjects" or options.baseline):
        raise ValueError(
            f"{'--baseline' if options.baseline else '--cv subjects'} needs several "
            f"subjects, and there is only {subjects[0].name}. Add others' files."
        )
    others = [*options.test, *options.labels]
    check_outputs([options.csv, options.report], options.files, others)
    with workers(options.scheduler, options.n_jobs):
        if options.cv == "subjects":
            results = _score_across(subjects, options)
        else:
            results = _each_subject(_score_subject, subjects, options)
            for copy in _find_copies(results):
                copy.comparison = None
    for result in results:
        for level, messages in ("warning", result.warnings), ("error", result.errors):
            for message in messages:
                say(level, f"{result.name}: {message}")

    if parts := [result.comparison for result in results if result.comparison]:
        comparison = join(parts)
        differences = _differences(comparison, options)
        try:  # files first, as the reader of a pipe may have left
            if options.csv:
                comparison.to_csv(options.csv)
            if options.report:
                page = render_report(comparison, differences, results, options)
                write_text(options.report, page)
        finally:
            for result in results:
                if result.comparison:
                    print(f"{result.name}: {result.summary}")
            print(f"\n{comparison}")
            asked = options.methods or options.baseline or options.permutations
            if differences and asked:
                table, legend = tabulate_differences(differences, comparison.scoring)
                print(f"\n{as_text(table, [legend])}")
    return int(any(result.errors for result in results))


def _each_subject(
    work: Callable[[Subject, Namespace, bool], SubjectResult],
    subjects: list[Subject],
    options: Namespace,
) -> list[SubjectResult]:
    """Give each job a subject, or a single subject all the jobs."""
    if len(subjects) == 1:
        return [work(subjects[0], options, not options.quiet)]
    is_here = options.n_jobs in (None, 1) and not options.scheduler
    results = Parallel(options.n_jobs, return_as="generator", batch_size=1)(
        delayed(_in_one_job)(work, subject, options, is_here and not options.quiet)
        for subject in subjects
    )
    return list(progress_bar(results, len(subjects), "subject", not options.quiet))


def _in_one_job(work: Callable[..., SubjectResult], *arguments: Any) -> SubjectResult:
    # Dask would spread the splits too, whatever n_jobs says.
    with parallel_config("sequential"):
        return work(*arguments)


def _score_subject(
    subject: Subject, options: Namespace, progress: bool
) -> SubjectResult:
    result = SubjectResult(subject.name)
    with result.collecting_messages():
        trials, test, result.fingerprints = load_subject(subject, options)
        if options.cv and len(np.unique(trials.run)) < 2:
            raise ValueError(
                "--cv runs needs two or more runs, and there is one. Add the subject's "
                "other files, with --pool if their names do not tell the subject."
            )
        # As a list, so that the decoder gets no groups to align without --align.
        cv = options.cv and list(LeaveOneGroupOut().split(trials.y, groups=trials.run))
        scored = _compare(trials, test, subject.name, cv, options, progress)
        _take_rows(result, trials, test, scored, options)
    return result


def _read_subject(
    subject: Subject, options: Namespace, progress: bool
) -> SubjectResult:
    result = SubjectResult(subject.name)
    with result.collecting_messages():
        result.trials, _, result.fingerprints = load_subject(subject, options)
    return result


def _score_across(subjects: list[Subject], options: Namespace) -> list[SubjectResult]:
    """Test on each subject after training on all the others."""
    results = {r.name: r for r in _each_subject(_read_subject, subjects, options)}
    usable = {name: result.trials for name, result in results.items() if result.trials}
    together = SubjectResult("all subjects")
    with together.collecting_messages():
        usable, misfits = make_alike(usable) if usable else ({}, {})
        for name, result in results.items():
            result.trials = None
            result.errors += [misfits[name]] if name in misfits else []
        for copy in _find_copies([results[name] for name in usable]):
            del usable[copy.name]
        if len(usable) < 2:
            raise ValueError("--cv subjects needs two or more that can be used.")
        names = np.repeat(list(usable), list(map(len, usable.values())))
        joined = join_trials(list(usable.values()))
        scored = _compare(joined, None, names, "recordings", options, not options.quiet)
        drawing = options.report and not options.quiet
        for name in progress_bar(usable, len(usable), "subject", drawing):
            with results[name].collecting_messages():
                _take_rows(results[name], usable[name], None, scored, options)
    return [*results.values(), together]


def _find_copies(results: list[SubjectResult]) -> list[SubjectResult]:
    """Return the subjects that repeat an earlier one's signal, and tell them so."""
    if len(results) < 2:
        return []
    owners = [result for result in results for _ in result.fingerprints]
    files = [each for result in results for each in result.fingerprints]
    copies = {}
    for first, second in find_duplicates(files):
        if (owner := owners[second]).name not in copies:
            copies[owner.name] = owner
            error = describe_duplicate(files[first].name, files[second].name)
            owner.errors.append(error)
    return list(copies.values())


def _take_rows(
    result: SubjectResult,
    trials: Trials,
    test: np.ndarray | None,
    scored: Comparison,
    options: Namespace,
) -> None:
    """Give a subject its rows, and draw them if a report is wanted."""
    result.summary, own = _summarise(trials, test), select(scored, result.name)
    result.errors += [why for _, why in own.failures]
    if own.rows:
        result.comparison = own
        if options.report:
            result.pictures = draw_subject(trials, test, own, options)


def _summarise(trials: Trials, test: np.ndarray | None) -> str:
    classes = ", ".join(map("{}: {}".format, *np.unique(trials.y, return_counts=True)))
    held_out = "" if test is None else f", {test.sum()} of them to test on"
    n_trials, n_channels, n_times = trials.shape
    return (
        f"{n_trials} trials ({classes}){held_out}; {n_channels} channels, "
        f"{n_times} samples at {trials.info['sfreq']:g} Hz"
    )


def _compare(
    trials: Trials,
    test: np.ndarray | None,
    recording: Any,
    cv: Any,
    options: Namespace,
    progress: bool,
) -> Comparison:
    methods = options.methods or VARIANTS
    estimators = {}
    if others := [name for name in methods if name not in VARIANTS]:
        from .._evaluation.pipelines import standard_pipeline  # loads the peers

        estimators = {name: standard_pipeline(name) for name in others}
    return compare(
        trials,
        trials.y,
        options.m,
        options.repeats,
        options.train_size,
        options.seed,
        methods=[name for name in methods if name in VARIANTS],
        estimators=estimators,
        complex_input=make_pairing(trials.info, options),
        reg=options.reg,
        prior=options.prior,
        cv=cv,
        groups=trials.run if options.align else None,
        test=test,
        align=options.align,
        scoring=options.scoring,
        n_permutations=options.permutations or 0,
        recording=recording,
        n_jobs=options.n_jobs,
        progress=progress,
    )


def _differences(comparison: Comparison, options: Namespace) -> list[Difference]:
    if len(group_rows(comparison.rows, "recording")) < 2:
        return []
    wanted = options.baseline or (options.methods or [None])[0]
    if (baseline := find_label(comparison.rows, wanted)) is None:
        say("warning", f"{wanted} has no rows, so the first row is the baseline.")
    return comparison.differences(baseline)
