"""The HTML report: one page, pictures included, that needs no other file."""

import platform
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np

from .. import plots
from .._csp.variants import ACSP, CSP, SUTCCSP
from .._decoding.decoder import Decoder
from .._evaluation.comparison import (
    ALIGNED,
    Comparison,
    Difference,
    format_p,
    format_score,
    group_rows,
    label,
    legend,
    tabulate,
    tabulate_differences,
)
from .._evaluation.statistics import ALPHA, TIE, confidence_interval
from .._recordings.trials import Trials
from ..plots._scalp import channels_without_position
from .arguments.compare import VARIANTS
from .arguments.values import flag
from .messages import describe
from .page import Picture, draw, render_page
from .subject_result import SubjectResult
from .subject_trials import make_pairing

_PACKAGES = (
    "skcsp",
    "numpy",
    "scipy",
    "scikit-learn",
    "mne",
    "pyriemann",
    "matplotlib",
)
_WITHOUT_EFFECT = {"command", "files", "n_jobs", "scheduler", "csv", "report", "quiet"}
_HOW_TO_READ_MAPS = (
    "Each map shows where a component comes from; λ is one class's share of its power."
)


def draw_subject(
    trials: Trials, test: np.ndarray | None, comparison: Comparison, options: Namespace
) -> list[Picture]:
    """Draw a subject's scores, and then what the methods find in its trials."""
    scores = partial(plots.plot_accuracies, comparison)
    pictures = [draw(f"Scores by method. {_explain_threshold(comparison)}", scores)]
    if unplaced := channels_without_position(trials.info):
        names = ", ".join(unplaced)
        pictures.append(Picture(f"No scalp maps: channels {names} have no position."))
    try:
        for picture in _draw_fits(trials, test, comparison, options, not unplaced):
            pictures.append(picture)
    except ValueError as error:  # the scores stand without them
        pictures.append(Picture(f"Some pictures are missing: {describe(error)}"))
    return pictures


def _draw_fits(
    trials: Trials,
    test: np.ndarray | None,
    comparison: Comparison,
    options: Namespace,
    with_maps: bool,
) -> Iterator[Picture]:
    X = trials if test is None else trials[~test]
    y, kind = X.y, "" if test is None else " training"
    fitted_on = f"fitted on this subject's {len(y)}{kind} trials"
    rows = group_rows(comparison.rows, "method")

    def variant(method: Any, signals: Any, pairs: Any) -> Iterator[Picture]:
        m = max((row.m or 1 for row in rows.get(method.__name__, [])), default=1)
        estimator = method(m, reg=options.reg, prior=options.prior).fit(signals, y)
        about = f"of {method.__name__} with m = {m}, {fitted_on}."
        if with_maps:
            maps = partial(estimator.plot_patterns, trials.info, pairs=pairs)
            yield draw(f"Patterns {about} {_HOW_TO_READ_MAPS}", maps)
        spectrum = partial(plots.plot_spectrum, estimator)
        yield draw(f"Eigenvalues {about}", spectrum)._replace(detail=True)

    if with_maps and "decoder" in rows:
        decoder = Decoder().fit(X, y)
        maps = partial(decoder.plot_patterns, trials.info)
        yield draw(
            f"The classes' difference in power, by the decoder {fitted_on}.", maps
        )
    yield from variant(CSP, X, None)
    if rows.keys().isdisjoint(VARIANTS[1:]):
        return
    if (pairing := make_pairing(trials.info, options)) is None:
        yield Picture(
            "The complex methods got analytic signals, which are always circular, so "
            "there is no circularity to draw. --complex-input gives noncircular ones."
        )
        yield from (each._replace(detail=True) for each in variant(ACSP, X, None))
    else:
        Z = pairing.fit_transform(X)
        yield from variant(SUTCCSP, Z, pairing)
        circularity = partial(plots.plot_circularity, Z)
        yield draw("Circularity of the complex input.", circularity)


def _explain_threshold(comparison: Comparison) -> str:
    null = comparison.permutation_scores
    if np.isnan(list(comparison.significance_threshold.values())).all():
        return "To see which scores are significant, add --permutations 199."
    if null is not None:
        return (
            "The significance threshold is what the best method exceeds one time in 20 "
            f"when the labels are shuffled ({null.shape[1]} permutations)."
        )
    return (
        "The significance threshold is what the best method would exceed one time in "
        "20 by guessing. This is a cautious binomial estimate; --permutations 199 "
        "measures it."
    )


def _score_text(value: float, comparison: Comparison) -> str:
    text = format_score(value, comparison.scoring)
    return (
        f"{text}\N{NO-BREAK SPACE}%"
        if text and comparison.scoring == "accuracy"
        else text
    )


def _describe_subject(comparison: Comparison) -> dict[str, Any]:
    """Return what the page says of one subject, which is told by its best row."""
    best = int(np.argmax([row.mean for row in comparison.rows]))
    row, p_values = comparison.rows[best], comparison.corrected_p_values
    threshold = comparison.significance_threshold[row.recording]
    counts = comparison.confusions[best]
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    return {
        "method": label(row),
        "score": _score_text(row.mean, comparison),
        "threshold": _score_text(threshold, comparison),
        "above": row.mean > threshold + TIE,
        "p": "" if p_values is None else format_p(p_values[best]),
        "classes": comparison.classes[row.recording].tolist(),
        "shares": shares.tolist(),
        "n_predictions": counts.sum(),
        "table": tabulate(comparison),
        "legend": legend(comparison),
        "notes": [n[1] for n in comparison.notes if n not in comparison.failures],
    }


def _describe_group(
    comparison: Comparison, differences: list[Difference]
) -> dict[str, Any]:
    """Return the best method over the subjects, and the table of all."""
    means = {
        label(rows[0]): np.array([row.mean for row in rows])
        for rows in group_rows(comparison.rows, "method", "m", "classifier").values()
    }
    # A mean over fewer subjects must not win by missing the hard ones.
    best = max(means, key=lambda name: (len(means[name]), means[name].mean()))
    table, leads, about_leads = [["method", "subjects", "mean"]], {}, ""
    if differences:
        (header, *lines), about_leads = tabulate_differences(
            differences, comparison.scoring
        )
        table[0] += header[2:]
        leads = {line[0]: line[2:] for line in lines}
        leads[differences[0].baseline] = ["baseline", "", "", ""]
    for name, values in means.items():
        mean = _score_text(values.mean(), comparison)
        table.append([name, str(len(values)), mean, *leads.get(name, [])])
    lead = next((each for each in differences if each.name == best), None)
    interval = confidence_interval(means[best], comparison.shared_training)
    dots = partial(plots.plot_accuracies, comparison)
    return {
        "method": best,
        "count": len(means[best]),
        "score": _score_text(means[best].mean(), comparison),
        "interval": [_score_text(v, comparison) for v in interval],
        "lead": lead
        and {
            "baseline": lead.baseline,
            "size": format_score(lead.mean, comparison.scoring),
            "p": format_p(lead.corrected_p_value),
            "significant": lead.corrected_p_value <= ALPHA,
        },
        "table": table,
        "legend": about_leads,
        "picture": draw("Means and standard deviations; a dot is a subject.", dots),
    }


def _describe_protocol(options: Namespace) -> str:
    if options.cv == "subjects":
        return "Each subject was tested after training on all the others."
    if options.cv:
        return "Each run was tested after training on the subject's other runs."
    if options.test:
        return "Training and test trials came from different files."
    return (
        f"{options.repeats} random splits of a subject's trials, with "
        f"{100 * options.train_size:g} % to train on."
    )


def render_report(
    comparison: Comparison,
    differences: list[Difference],
    results: list[SubjectResult],
    options: Namespace,
) -> str:
    """Return the page."""
    subjects = [
        vars(result) | _describe_subject(result.comparison)
        for result in results
        if result.comparison
    ]
    return render_page(
        "report.html",
        scoring=comparison.scoring,
        protocol=_describe_protocol(options),
        aligned=ALIGNED if comparison.aligned else "",
        group=_describe_group(comparison, differences) if len(subjects) > 1 else None,
        about_threshold=_explain_threshold(comparison),
        results=results,
        subjects=subjects,
        settings=_settings(options),
        versions={"Python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES},
    )


def _settings(options: Namespace) -> dict[str, str]:
    hidden = set(_WITHOUT_EFFECT)
    if not options.files:
        hidden |= {"tmin", "tmax"}
    if options.test or options.cv:
        hidden |= {"repeats", "train_size", *["seed"] * (not options.permutations)}
    if set(options.methods or VARIANTS).isdisjoint(VARIANTS):
        hidden |= {"m", "complex_input"}
    settings = {"files": _as_text(options.files) or "none: the synthetic set"}
    for name, value in vars(options).items():
        if name not in hidden and value is not False and value not in (None, []):
            settings[flag(name)] = _as_text(value)
    return settings


def _as_text(value: Any, separator: str = ", ") -> str:
    if isinstance(value, list):
        return separator.join(_as_text(item, ":") for item in value)
    if isinstance(value, dict):
        return separator.join(map("{}={}".format, value, value.values()))
    return "yes" if value is True else str(value)
