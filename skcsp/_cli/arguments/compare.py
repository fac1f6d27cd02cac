"""The options of ``skcsp compare``."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from .recordings import READING_KEYWORDS, add_classes, add_reading_options
from .values import checked, count, finite, flag, list_of, positive

VARIANTS = ("CSP", "ACSP", "ACCSP", "SUTCCSP")
_PIPELINES = ("decoder", "mne-csp", "pyriemann-csp", "tangent-space", "time-delays")
_METHODS = {name.casefold(): name for name in VARIANTS + _PIPELINES}
_NEED_FILES = (
    "test",
    "cv",
    "align",
    "prior",
    "labels",
    *READING_KEYWORDS,
    "pool",
    "picks",
    "classes",
    "tmin",
    "tmax",
    "resample",
    "drop_rejected",
)


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add every option of the subcommand."""
    _add_recordings(parser)
    _add_signals(parser)
    _add_methods(parser)
    _add_protocol(parser)
    _add_running(parser)


def _add_recordings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="*",
        type=Path,
        metavar="FILE",
        help="recordings; a subject's runs are pooled (default: the synthetic set)",
    )
    add = parser.add_argument_group("trials").add_argument
    add(
        "--test",
        nargs="+",
        action="extend",
        default=[],
        type=Path,
        metavar="FILE",
        help="train on FILE and test on these, in place of random splits",
    )
    add_reading_options(add)
    add("--pool", action="store_true", help="treat all files as one subject")
    add(
        "--picks",
        type=list_of(str),
        metavar="NAMES",
        help="'motor', or channels such as C3,Cz,C4 (default: all good EEG)",
    )
    add_classes(add, "all but rest; a single class is compared with rest")
    add("--tmin", type=finite, default=0, help="start, in s from the cue (default: 0)")
    add("--tmax", type=finite, default=4, help="end, in s from the cue (default: 4)")
    add("--resample", type=positive, metavar="HZ", help="change the sampling rate")
    add(
        "--drop-rejected",
        action="store_true",
        help="leave out the trials that a recording flags as artefacts",
    )
    add(
        "--preset",
        choices=["text", "program"],
        help="which synthetic set to use without FILE (default: text)",
    )


def _add_signals(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("signals").add_argument
    add(
        "--band",
        nargs=2,
        type=positive,
        default=[8, 30],
        metavar=("LOW", "HIGH"),
        help="pass band in Hz (default: 8 30)",
    )
    add(
        "--filter",
        choices=["zero-phase", "forward", "from-rest", "none"],
        default="zero-phase",
        help="band-pass the whole recording both ways (default), each cut trial "
        "forward only (from-rest: from a state of zero, as MATLAB's filter does), or "
        "not at all",
    )
    add(
        "--front-end",
        choices=["wavelet", "emd"],
        help="after the filter, rebuild the trials from some scales or modes",
    )
    add(
        "--complex-input",
        choices=["analytic", "channel-pairs", "band-pairs"],
        default="analytic",
        help="what ACSP, ACCSP and SUTCCSP receive (default: analytic)",
    )
    add(
        "--pairs",
        type=list_of(_pair),
        help="channel pairs, such as C3:C4,Cz:CPz (default: mirror images)",
    )


def _add_methods(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("methods").add_argument
    add(
        "--methods",
        type=list_of(method_name),
        metavar="NAMES",
        help=f"any of {', '.join(_METHODS.values())} (default: the first four)",
    )
    add(
        "-m",
        type=list_of(count),
        default=[1, 2],
        help="filters kept from each end (default: 1,2)",
    )
    add("--reg", type=_shrinkage, help="shrinkage: 0 to 1, ledoit_wolf or oas")
    add(
        "--prior",
        choices=["smooth", "lateral"],
        help="what the four variants assume of sources; lateral suits left against "
        "right only",
    )


def _add_protocol(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("protocol").add_argument
    add(
        "--cv",
        choices=["runs", "subjects"],
        help="test on each run, or each subject, after training on the others "
        "(default: random splits)",
    )
    add(
        "--align",
        action="store_true",
        help="with --cv or --test, align each run on its own trials; this uses the "
        "test trials, without their labels",
    )
    add(
        "--scoring",
        type=_scoring,
        default="accuracy",
        metavar="NAME",
        help="kappa, or a scikit-learn scorer such as roc_auc (default: accuracy)",
    )
    add(
        "--permutations",
        type=count,
        metavar="N",
        help="for p-values, repeat it all N times with the tested trials' labels "
        "shuffled within their runs; 19 is the least that can show p = 0.05",
    )
    add(
        "--baseline",
        type=_row,
        metavar="NAME",
        help="what the others are tested against across subjects, such as decoder or "
        "'CSP m=2 LDA' (default: the first of --methods)",
    )
    add(
        "--repeats",
        type=count,
        default=100,
        metavar="N",
        help="number of random splits (default: 100)",
    )
    add(
        "--train-size",
        type=checked(float, lambda value: 0 < value < 1, "a number between 0 and 1"),
        default=0.7,
        metavar="SHARE",
        help="share of the trials to train on (default: 0.7)",
    )
    add(
        "--seed",
        type=checked(int, lambda value: 0 <= value < 2**32, "an integer from 0"),
        default=0,
        help="seed of the splits, the permutations and the synthetic set (default: 0)",
    )


def _add_running(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("running and output").add_argument
    add(
        "--n-jobs",
        type=checked(int, bool, "a number of processes, or -1 for all cores"),
        metavar="N",
        help="parallel jobs; -1 is every core (default: 1)",
    )
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    add("--csv", type=Path, metavar="PATH", help="write the rows as CSV")
    add("--report", type=Path, metavar="PATH", help="write an HTML page with plots")
    add("--quiet", action="store_true", help="show no progress bar")


def check_options(options: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    """Refuse options that would otherwise be ignored without a word."""

    def refuse(names: Sequence[str], reason: str) -> None:
        for name in names:
            if getattr(options, name) != parser.get_default(name):
                parser.error(f"{flag(name)} {reason}")

    if options.files:
        refuse(["preset"], "chooses a synthetic set, so it takes no FILE")
    else:
        refuse(_NEED_FILES, "needs a recording; name each FILE before the options")
    if options.test:
        refuse(["cv"], "and --test both choose the splits; give one of them")
    if options.test or options.cv:
        unused = ["repeats", "train_size", *["seed"] * (not options.permutations)]
        refuse(unused, f"is for random splits, not --{'cv' if options.cv else 'test'}")
    else:
        refuse(["align"], "needs --cv or --test, which keep runs apart")
    if options.cv == "subjects":
        refuse(["pool"], "leaves one subject, and --cv subjects needs several")
    methods = set(options.methods or VARIANTS)
    if methods.isdisjoint(VARIANTS):
        refuse(
            ["m", "reg", "prior"], "is for the four variants, and --methods has none"
        )
    if methods.isdisjoint(VARIANTS[1:]):
        refuse(["complex_input"], "needs ACSP, ACCSP or SUTCCSP among --methods")
    rows = {
        f"{name} m={m} {classifier}"
        for name in methods.intersection(VARIANTS)
        for m in options.m
        for classifier in ("LDA", "SVM")
    }
    if options.baseline not in methods | rows:
        refuse(["baseline"], "must be one of --methods, or a row such as 'CSP m=2 LDA'")
    if options.scheduler:
        refuse(["n_jobs"], "is for local processes; --scheduler uses every worker")
    if options.complex_input != "channel-pairs":
        refuse(["pairs"], "needs --complex-input channel-pairs")
    else:
        refuse(["prior"], "needs one position a channel, and a channel pair has two")
    if options.filter == "none" and options.front_end != "wavelet":
        refuse(["band"], "has no effect with --filter none")
    if options.band[0] >= options.band[1]:
        parser.error("--band takes the lower edge first, as in --band 8 30")
    if options.tmin >= options.tmax:
        parser.error("--tmin must be less than --tmax")


def method_name(text: str) -> str:
    """Return the name of a method as it is spelt, whatever its case."""
    if text.casefold() not in _METHODS:
        raise argparse.ArgumentTypeError(
            f"expected any of {', '.join(_METHODS.values())}, got {text!r}"
        )
    return _METHODS[text.casefold()]


def _row(text: str) -> str:
    method, *rest = text.split() or [text]
    return " ".join([method_name(method), *rest])


def _scoring(text: str) -> str:
    if text != "accuracy":  # the default must not wait for scikit-learn
        from ..._evaluation.metrics import Metric

        try:
            Metric.of(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
    return text


def _shrinkage(text: str) -> float | str:
    if text in ("ledoit_wolf", "oas"):
        return text
    return checked(float, lambda v: 0 <= v <= 1, "0 to 1, ledoit_wolf or oas")(text)


def _pair(text: str) -> list[str]:
    if len(names := text.split(":")) != 2:
        raise argparse.ArgumentTypeError(f"expected a pair like C3:C4, got {text!r}")
    return names
