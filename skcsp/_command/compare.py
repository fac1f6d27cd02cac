"""``skcsp compare``: score every subject, then show and save the results."""

from argparse import Namespace

from joblib import Parallel, delayed

from .._evaluation.comparison import Comparison, join
from .._evaluation.output import write_text
from .._evaluation.progress import progress_bar
from .files import Subject, check_outputs, find_subjects
from .messages import say
from .outcome import Outcome, run_subject
from .report import render_report
from .workers import workers


def run_compare(options: Namespace) -> int:
    """Run the comparison and return the exit status."""
    subjects = find_subjects(options)
    check_outputs(options)
    with workers(options.scheduler, options.n_jobs):
        outcomes = _run_subjects(subjects, options)
    for outcome in outcomes:
        for message in outcome.warnings:
            say("warning", f"{outcome.name}: {message}")
        if outcome.error:
            say("error", f"{outcome.name}: {outcome.error}")

    if parts := [outcome.comparison for outcome in outcomes if outcome.comparison]:
        comparison = join(parts)
        try:  # files first, as the reader of a pipe may have left
            _save(comparison, outcomes, options)
        finally:
            for outcome in outcomes:
                if outcome.comparison:
                    print(f"{outcome.name}: {outcome.summary}")
            print(f"\n{comparison}")
    return int(any(outcome.error for outcome in outcomes))


def _run_subjects(subjects: list[Subject], options: Namespace) -> list[Outcome]:
    if len(subjects) == 1:
        return [run_subject(subjects[0], options, alone=True)]
    outcomes = Parallel(options.n_jobs, return_as="generator", batch_size=1)(
        delayed(run_subject)(subject, options, alone=False) for subject in subjects
    )
    return list(progress_bar(outcomes, len(subjects), "subject", not options.quiet))


def _save(comparison: Comparison, outcomes: list[Outcome], options: Namespace) -> None:
    if options.csv:
        comparison.to_csv(options.csv)
    if options.report:
        write_text(options.report, render_report(comparison, outcomes, options))
