"""``skcsp train``: from calibration recordings to a model file."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from .._control.controller import Controller
from .._evaluation.methods import VARIANTS
from .._model_file.estimators import check_storable, load, save
from .._preprocessing.analytic import Analytic
from .._preprocessing.bandpass import BandPass
from .._recordings.load import read_recording
from .._storage.files import check_writable
from .arguments.recordings import reading_keywords
from .files import expand_folders, match_labels
from .forecast import advise, describe_forecast
from .messages import say
from .verdict import find_verdict

_CLASSIFIERS = {"lda": LinearDiscriminantAnalysis, "logistic": LogisticRegression}


def run(options: Namespace) -> int:
    """Train and save a controller, and return the exit status."""
    _check_output(options.output)
    files = expand_folders(options.files, options.classes_from)
    labels = match_labels(files, options.labels, files)
    keywords = reading_keywords(options)
    raws = [read_recording(file, labels.get(file), **keywords) for file in files]
    if options.picks in (["motor"], ["eeg"]):
        (options.picks,) = options.picks
    options.estimator = _make_estimator(options, raws[0].info["sfreq"])
    given = {name: getattr(options, name) for name in Controller().get_params()}
    controller = Controller(**{k: v for k, v in given.items() if v is not None})
    replaces = options.output.is_file() and options.output.stat().st_size
    save(controller.fit(raws), options.output)
    if replaces:
        say("note", f"Replaced the model that was in {options.output}.")

    print(f"{options.output}: {summarise(controller)}")
    print(f"\n{describe_forecast(controller)}")
    if advice := advise(controller):
        say("warning", advice)
    print(f"\n{find_verdict(raws, controller.classes, controller.ch_names_)}")
    return 0


def summarise(controller: Controller) -> str:
    """Say what a controller decodes, and from what."""
    return (
        f"{', '.join(controller.classes_)} and rest, from "
        f"{len(controller.ch_names_)} channels at {controller.sfreq_:g} Hz"
    )


def _check_output(path: Path) -> None:
    check_writable(path)
    # A forgotten name, as in "-o *.edf", makes the first recording the output.
    if path.is_file() and path.suffix != ".skcsp" and path.stat().st_size:
        try:
            load(path)
        except ValueError:
            raise ValueError(
                f"Will not replace {path}, which is no model file. Give -o a name of "
                "its own, such as model.skcsp."
            ) from None


def _make_estimator(options: Namespace, sfreq: float) -> Any:
    """Return the pipeline of ``--method``, unless a model file cannot hold it."""
    if (method := options.method) is None:
        return None
    if method in VARIANTS:
        steps = [BandPass(sfreq), *([] if method == "CSP" else [Analytic()])]
        classifier = _CLASSIFIERS[options.classifier or "lda"]
        return make_pipeline(*steps, VARIANTS[method](m=2), classifier())
    from .._evaluation.pipelines import standard_pipeline  # loads the peers

    estimator = standard_pipeline(method, sfreq)
    try:
        check_storable(estimator)
    except TypeError:
        raise ValueError(
            f"A model file cannot hold {method}, so it was not trained. Choose one of "
            f"{', '.join(VARIANTS)}, or use Controller(estimator=...) and pickle."
        ) from None
    return estimator
