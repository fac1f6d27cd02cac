"""A recording in each form that some method needs, made once for all splits."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from sklearn.base import clone

from .._core.inputs import TrialInfo, as_trials, is_complex, with_info
from .._core.moments import Moments
from .._core.threads import TrialData
from .._csp.variants import ACSP, CSP
from .._decoding.decoder import Decoder
from .._preprocessing.alignment import Align
from .caching import Measured
from .design import Design
from .methods import Methods


@dataclass
class Inputs:
    """Moments for the variants, covariances for decoders, and trials for the rest."""

    info: TrialInfo
    design: Design
    aligned: bool
    real: tuple[Moments, TrialInfo] | None = None
    complex_: tuple[Moments, TrialInfo] | None = None
    trials: TrialData | None = None
    unaligned: TrialData | None = None  # for the decoder, which aligns band by band
    measured: dict[str, Measured | None] = field(default_factory=dict)  # by decoder


def prepare_inputs(
    trials: TrialData,
    info: TrialInfo,
    design: Design,
    methods: Methods,
    complex_input: Any,
    align: bool,
) -> Inputs:
    """Do once what depends on neither labels nor splits."""
    inputs = Inputs(info, design, align)
    for name, estimator in methods.estimators.items():
        if isinstance(estimator, Decoder):
            inputs.unaligned = trials
        if type(estimator) is Decoder and methods.metric.reads_answers_only:
            with suppress(Exception):  # its own fit then fails, and costs only its row
                inputs.measured[name] = Measured.of(estimator, with_info(trials, info))
    if align:
        X = Align().fit_transform(with_info(trials, info), groups=design.sessions)
        trials, _ = as_trials(X)
    if methods.estimators:
        inputs.trials = trials
    variants = {name for name, m in methods.settings if m}
    if "CSP" in variants and not is_complex(trials):
        inputs.real = CSP(**methods.parameters)._trial_moments(trials), info
    if variants - {"CSP"}:
        if complex_input is not None:
            X = clone(complex_input).fit_transform(with_info(trials, info))
            trials, info = as_trials(X)
        inputs.complex_ = ACSP(**methods.parameters)._trial_moments(trials), info
    return inputs
