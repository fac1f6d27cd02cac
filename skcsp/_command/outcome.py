"""One subject from files to results: the job that a worker runs."""

import warnings
from argparse import Namespace
from contextlib import nullcontext
from dataclasses import dataclass, field

from joblib import parallel_config

from .._evaluation.compare import compare
from .._evaluation.comparison import Comparison
from .dataset import load_dataset, make_pairing
from .files import Subject
from .messages import describe
from .pictures import Picture, draw_subject


@dataclass
class Outcome:
    """What became of a subject: a comparison, or the error that prevented it."""

    name: str
    summary: str = ""
    comparison: Comparison | None = None
    error: str = ""
    warnings: list[str] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)


def run_subject(subject: Subject, options: Namespace, *, alone: bool) -> Outcome:
    """Score a subject. One that is ``alone`` gets the jobs and the progress bar."""
    outcome = Outcome(subject.name)
    # Dask would spread the splits too, whatever n_jobs says.
    jobs = nullcontext() if alone else parallel_config("sequential")
    # Another process or machine has no way to the terminal but the outcome.
    with jobs, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            _fill(outcome, subject, options, alone)
        except Exception as error:  # not even a bug may cost the others' results
            outcome.error = describe(error)
    outcome.warnings = list(dict.fromkeys(str(warning.message) for warning in caught))
    return outcome


def _fill(outcome: Outcome, subject: Subject, options: Namespace, alone: bool) -> None:
    data = load_dataset(subject, options)
    pairing = make_pairing(data.info, options)
    outcome.summary = data.describe()
    outcome.comparison = compare(
        data.X,
        data.y,
        options.m,
        options.repeats,
        options.train_size,
        options.seed,
        complex_input=pairing,
        reg=options.reg,
        test=data.test,
        recording=subject.name,
        n_jobs=options.n_jobs,
        progress=alone and not options.quiet,
    )
    if options.report:
        outcome.pictures = draw_subject(data, pairing, options.reg, outcome.comparison)
