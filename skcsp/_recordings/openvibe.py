"""OpenViBE's events, whose codes below 32768 are those of GDF and of the Graz sets."""

from collections.abc import Iterable

import numpy as np

UNLABELLED = "unlabelled"  # a cue whose class is in a separate label file

# Names and codes are from OpenViBE's ovtk_defines.h. Each cue also has its class.
_CUES = {
    769: ("Left", "left"),
    770: ("Right", "right"),
    771: ("Foot", "foot"),
    772: ("Tongue", "tongue"),
    774: ("Down", "down"),
    780: ("Up", "up"),
    783: ("Cue_Unknown_Undefined", UNLABELLED),
} | {code: (f"class{code - 768}", str(code)) for code in (773, *range(775, 780))}
# The course of an experiment, which is never a class unless it is asked for.
_GDF_COURSE = {
    768: "Start_Of_Trial",
    781: "Feedback_Continuous",
    782: "Feedback_Discrete",
    785: "Beep",
    786: "Cross_On_Screen",
    800: "End_Of_Trial",
    897: "Correct",
    898: "Incorrect",
    1010: "End_Of_Session",
    1023: "Rejection",
    32766: "Start_Of_New_Segment",
}
_PHASES = ("Experiment", "Segment", "Trial", "Baseline", "Rest", "VisualStimulation")
_OWN_COURSE = {
    **{32769 + 2 * at: f"{phase}Start" for at, phase in enumerate(_PHASES)},
    **{32770 + 2 * at: f"{phase}Stop" for at, phase in enumerate(_PHASES)},
    **dict(enumerate(("Train", "Beep", "DoubleBeep", "EndOfFile"), 33281)),
    33287: "TrainCompleted",
    33288: "Reset",
}
_LABELS = {33024 + number: f"Label_{number:02X}" for number in range(32)}

CLASSES = {code: name for code, (_, name) in _CUES.items()}
_NAMES = {
    **{code: f"OVTK_GDF_{name}" for code, (name, _) in _CUES.items()},
    **{code: f"OVTK_GDF_{name}" for code, name in _GDF_COURSE.items()},
    **{c: f"OVTK_StimulationId_{n}" for c, n in (_OWN_COURSE | _LABELS).items()},
}
_CODES = {name.lower(): code for code, name in [*_NAMES.items(), *CLASSES.items()]}
_COURSE = [*_GDF_COURSE, *_OWN_COURSE]
FIRST_CODE = 256  # GDF leaves the codes from 1 to 255 to the user
_TRIAL_STARTS, TRIAL_ENDS = [768, 32773], [800, 32774]

# Events are stamped when they are handled, so that tasks of 4 s last from 3.90 to
# 4.04 s in OpenNeuro's ds003810. This near to a whole second, that is what was meant.
_TIMING_ERROR = 0.03


def code_of(name: str) -> int:
    """Return the code of an event's name, class or number; -1 for any other."""
    return int(name) if name.isdecimal() else _CODES.get(name.lower(), -1)


def is_step(code: int) -> bool:
    """Tell whether a code is that of a step of the experiment, as a beep's is."""
    return code in _COURSE


def is_course(name: str) -> bool:
    """Tell whether a name is OpenViBE's for a step of the experiment, as a beep is."""
    return name.upper().startswith("OVTK_") and is_step(code_of(name))


def name_events(codes: Iterable[int]) -> list[str]:
    """Name the cues and the course of the experiment; other events keep their codes."""
    return [
        str(code) if code in _LABELS else _NAMES.get(code, str(code)) for code in codes
    ]


def interpret(
    names: np.ndarray, seconds: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Return each event's class, whether it is a cue, and how long its task lasts.

    The events are in order of time. A duration is NaN where no end of the trial
    follows. The result is None if these are not OpenViBE's events.
    """
    codes = np.array([code_of(name) for name in names], float)
    is_named = np.array([name.upper().startswith("OVTK_") for name in names], bool)
    is_class, are_steps = np.isin(codes, list(CLASSES)), np.isin(codes, _COURSE)
    if not (is_named.any() or (is_class.any() and are_steps.any())):
        return None
    # Without the usual cues, labels or any other events may stand for the classes.
    is_own = is_named | (codes >= FIRST_CODE) | (codes == 0)
    is_cue = is_class | ~is_own if is_class.any() else ~are_steps
    starts, ends = (
        np.append(times, np.inf)[np.searchsorted(times, seconds, side="right")]
        for times in (seconds[np.isin(codes, c)] for c in (_TRIAL_STARTS, TRIAL_ENDS))
    )
    lasts = np.where(
        is_cue & (ends <= starts) & (ends < np.inf), ends - seconds, np.nan
    )
    planned = np.round(lasts)
    lasts = np.where(np.abs(lasts - planned) <= _TIMING_ERROR * planned, planned, lasts)
    classes = [CLASSES.get(code, name) for code, name in zip(codes, names, strict=True)]
    return np.array(classes, str), is_cue, lasts
