"""``skcsp info MODEL``: what a model file holds."""

import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

_NO_SCORES = "none, as only a controller keeps its held-out scores"


def is_model_file(path: Path) -> bool:
    """Go by the ending or, as a model may be saved under any name, by the content."""
    if path.suffix.lower() == ".skcsp":
        return True
    if not (path.is_file() and zipfile.is_zipfile(path)):
        return False
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return "model.json" in archive.namelist()
    return False


def describe_model(path: Path) -> tuple[dict[str, str], str]:
    """Return the facts of a model by their titles, and its held-out scores if any."""
    # Imported late, as describing a recording needs none of the estimators.
    from .._control.controller import Controller
    from .._model_file.estimators import load
    from .forecast import describe_forecast

    model = load(path)
    steps = _steps(model)
    names = _first(steps, "ch_names_") or _first(steps, "ch_names")
    count, sfreq = _first(steps, "n_features_in_"), _first(steps, "sfreq_")
    facts = {
        "model": _name(model),
        "channels": f"{count}, without names",
        "rate": f"{sfreq:g} Hz" if sfreq else "not known",
    }
    if names is not None:
        facts["channels"] = f"{len(names)}: {', '.join(names)}"
    # A filter bank leaves the classes to its estimators.
    branches = [each for step in steps for each in getattr(step, "estimators_", [])]
    inner = [step for branch in branches for step in _steps(branch)]
    classes = _first([*reversed(steps), *inner], "classes_")
    facts["classes"] = "none" if classes is None else ", ".join(map(str, classes))
    if not isinstance(model, Controller):
        return facts | {"scores": _NO_SCORES}, ""
    facts["classes"] += " and rest"
    facts["window"] = f"{model.window:g} s, every {model.step:g} s"
    facts["false rate"] = f"{model.false_rate_:g} a minute of rest"
    return facts, describe_forecast(model)


def _steps(model: Any) -> list[Any]:
    if not hasattr(model, "steps"):
        return [] if model in (None, "passthrough") else [model]
    return [each for _, step in model.steps for each in _steps(step)]


def _first(steps: list[Any], attribute: str) -> Any:
    values = (getattr(step, attribute, None) for step in steps)
    return next((value for value in values if value is not None), None)


def _name(model: Any) -> str:
    """Name the steps, as in "BandPass, CSP(m=1), LinearDiscriminantAnalysis"."""
    names = []
    for step in _steps(model):
        name = type(step).__name__ + (f"(m={step.m})" if hasattr(step, "m") else "")
        inner = getattr(step, "estimator", None)
        names.append(name if inner is None else f"{name} of ({_name(inner)})")
    return ", ".join(names)
