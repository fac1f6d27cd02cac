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
from .._storage.files import write_text
from .arguments.compare import VARIANTS
from .dataset import Dataset, join_datasets, load_dataset, make_alike, make_pairing
from .files import Subject, check_outputs, find_subjects
from .messages import say
from .report import draw_subject, render_report
from .subject_result import SubjectResult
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
        data = load_dataset(subject, options)
        if options.cv and len(np.unique(data.run)) < 2:
            raise ValueError(
                "--cv runs needs two or more runs, and there is one. Add the subject's "
                "other files, with --pool if their names do not tell the subject."
            )
        # As a list, so that the decoder gets no groups to align without --align.
        cv = options.cv and list(LeaveOneGroupOut().split(data.y, groups=data.run))
        scored = _compare(data, subject.name, cv, options, progress)
        _take_rows(result, data, scored, options)
    return result


def _read_subject(subject: Subject, options: Namespace, _: bool) -> SubjectResult:
    result = SubjectResult(subject.name)
    with result.collecting_messages():
        result.data = load_dataset(subject, options)
    return result


def _score_across(subjects: list[Subject], options: Namespace) -> list[SubjectResult]:
    """Test on each subject after training on all the others."""
    results = {r.name: r for r in _each_subject(_read_subject, subjects, options)}
    datasets = {name: result.data for name, result in results.items() if result.data}
    together = SubjectResult("all subjects")
    with together.collecting_messages():
        datasets, misfits = make_alike(datasets) if datasets else ({}, {})
        for name, result in results.items():
            result.data = None
            result.errors += [misfits[name]] if name in misfits else []
        if len(datasets) < 2:
            raise ValueError("--cv subjects needs two or more that can be used.")
        names = np.repeat(list(datasets), [len(each.y) for each in datasets.values()])
        joined = join_datasets(list(datasets.values()))
        scored = _compare(joined, names, "recordings", options, not options.quiet)
        drawing = options.report and not options.quiet
        for name in progress_bar(datasets, len(datasets), "subject", drawing):
            with results[name].collecting_messages():
                _take_rows(results[name], datasets[name], scored, options)
    return [*results.values(), together]


def _take_rows(
    result: SubjectResult, data: Dataset, scored: Comparison, options: Namespace
) -> None:
    """Give a subject its rows, and draw them if a report is wanted."""
    result.summary, own = data.describe(), select(scored, result.name)
    result.errors += [why for _, why in own.failures]
    if own.rows:
        result.comparison = own
        if options.report:
            result.pictures = draw_subject(data, own, options)


def _compare(
    data: Dataset, recording: Any, cv: Any, options: Namespace, progress: bool
) -> Comparison:
    methods = options.methods or VARIANTS
    estimators = {}
    if others := [name for name in methods if name not in VARIANTS]:
        from .._evaluation.pipelines import standard_pipeline  # loads the peers

        estimators = {name: standard_pipeline(name) for name in others}
    return compare(
        data.trials(),
        data.y,
        options.m,
        options.repeats,
        options.train_size,
        options.seed,
        methods=[name for name in methods if name in VARIANTS],
        estimators=estimators,
        complex_input=make_pairing(data.info, options),
        reg=options.reg,
        prior=options.prior,
        cv=cv,
        groups=data.run if options.align else None,
        test=data.test,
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
