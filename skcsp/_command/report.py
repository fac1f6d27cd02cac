"""The HTML report: one page that needs no other file."""

import platform
from argparse import Namespace
from functools import partial
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import jinja2

from .._evaluation.comparison import Comparison, legend, merge_notes, tabulate
from ..plots import plot_accuracies
from .arguments import flag
from .outcome import Outcome
from .pictures import draw

_PACKAGES = ("skcsp", "numpy", "scipy", "scikit-learn", "mne", "matplotlib")
_WITHOUT_EFFECT = {"command", "files", "n_jobs", "scheduler", "csv", "report", "quiet"}


def render_report(
    comparison: Comparison, outcomes: list[Outcome], options: Namespace
) -> str:
    """Return the page."""
    source = files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    template = jinja2.Template(
        source, autoescape=True, undefined=jinja2.StrictUndefined
    )
    overview = []
    if len(outcomes) > 1:
        overview = [draw("All subjects.", partial(plot_accuracies, comparison))]
    return template.render(
        table=tabulate(comparison.rows),
        legend=legend(comparison.rows),
        notes=merge_notes(comparison),
        overview=overview,
        outcomes=outcomes,
        settings=_settings(options),
        versions={"Python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES},
    )


def _settings(options: Namespace) -> dict[str, str]:
    hidden = set(_WITHOUT_EFFECT)
    if not options.files:
        hidden |= {"tmin", "tmax"}
    if options.test:
        hidden |= {"repeats", "train_size", "seed"}
    settings = {"files": _as_text(options.files) or "none: the synthetic set"}
    for name, value in vars(options).items():
        if name not in hidden and value is not False and value not in (None, []):
            settings[flag(name)] = _as_text(value)
    return settings


def _as_text(value: Any, separator: str = ", ") -> str:
    if isinstance(value, list):
        return separator.join(_as_text(item, ":") for item in value)
    return "yes" if value is True else str(value)
