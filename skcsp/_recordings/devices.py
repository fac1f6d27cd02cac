"""What headsets and their programs send, in files and streams. A new one is a row.

Patterns are regular expressions, matched whatever the case.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

_END = r"(?![a-z])"
_BANDS = r"((low|mid|high)[ _]?)?(delta|theta|alpha|beta|gamma)"

# The start of a name that is not EEG's, with MNE's type and the words for it. They hold
# in every format, and the first that matches counts.
NOT_EEG = (
    (r"([a-z]+[ _-]?)?eog", "eog", "eye movements"),
    (r"([a-z]+[ _-])?e[ck]g", "ecg", "heart"),
    (r"([a-z]+[ _-]?)?emg", "emg", "muscle"),
    (r"(marker|event)[ _]?(index|type|date|duration)", "misc", "details of markers"),
    (
        r"(hardware|device)?(sti|stim|stimulus|status|trg|trig|trigger|mrk|mark|marker"
        r"|event|cue|label|class|annotation|condition|target|trial_type)s?"
        rf"(channel|code|value|valueint|id|hardware)?{_END}",
        "stim",
        "triggers",
    ),
    (
        r"(counter|count|sample|index|packet|package|sequence|frame|epoch|trial|run"
        rf"|block|session|subject)s?(index|counter|num|number|id)?{_END}",
        "misc",
        "counter",
    ),
    (rf"(lsl_|unix_?|original|or_|date_?)?time(s|_?stamps?)?{_END}", "misc", "clock"),
    (r"(t|secs?|seconds)$", "misc", "clock"),
    (
        r"accel|gyro|magnet|quaternion|motion|[xyz]_dir$"
        rf"|([xyz][ _-])?(acc|gyr|mag)[xyz]?{_END}",
        "misc",
        "motion",
    ),
    (r"battery|impedance|(contact|signal)?.?quality", "misc", "state of the device"),
    (
        rf"(gsr|eda|resp|respiration|temp|temperature|ppg|pleth|pulse|spo2|erg){_END}"
        r"|heart.?rate",
        "misc",
        "another sensor",
    ),
    (rf"{_BANDS}{_END}|attention|meditation", "misc", "computed from the EEG"),
    (rf"((left|right) )?aux{_END}", "bio", "auxiliary input"),
    (rf"(sync|ttl|din){_END}", "misc", "digital input"),
    # Unicorn, by the manuals of its Recorder and its programming interface
    (rf"cnt{_END}", "misc", "counter"),
    (rf"(bat|valid|dt){_END}|validation", "misc", "state of the device"),
    # Emotiv, by EmotivPRO's manual on CSV and EDF files
    (r"mot[._]", "misc", "motion"),
    (r"interpolated?|raw_?cq|(cq|eq)[._]", "misc", "state of the device"),
    (r"fw(buffer|clock)|highbitflex|saturationflag", "misc", "state of the device"),
    (r"(pow|pm|mc|fe)[._]", "misc", "computed from the EEG"),
    # Muse, as Mind Monitor writes it
    (r"elements$", "stim", "triggers"),
    (r"headbandon|hsi_", "misc", "state of the device"),
    (r"mellow|concentration", "misc", "computed from the EEG"),
    (r"optics", "misc", "another sensor"),
    # OpenBCI, as its GUI writes it
    (rf"(analog|digital) channel|(other|not used){_END}", "misc", "auxiliary input"),
)
# BrainFlow's boards whose leads go wherever the user puts them.
LOOSE_LEADS = ("Cyton", "Ganglion", "NtlWifi", "PIEEG")
# The whole name of a channel that counts samples or packets, and so shows their loss.
COUNTER = (
    r"(eeg\.)?(counter|cnt)|sample|(sample|packet|package)[ _]?(index|count(er)?|id"
    r"|num(ber)?)"
)


class Device(NamedTuple):
    """What a program's tables and streams leave unsaid. Their EEG is in microvolts."""

    name: str = ""
    # In the file's name, the lines above the table, or the names joined by commas; or
    # in a stream's source_id, or its type, channel count and rate, as "Data 17 250".
    signature: str = ""
    rates: tuple[float, ...] = ()  # in Hz, the most common first
    # Where given, a column is EEG only if its name is an electrode's or matches this.
    eeg: str = ""
    prefix: str = ""  # before the names of the electrodes
    sites: str = ""  # where the EEG channels lie, if their names do not say
    # Without a row of names: those of the columns before the EEG, and of the EEG,
    # and in a stream those after it.
    leading: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()
    trailing: tuple[str, ...] = ()
    not_cues: str = ""  # the start of the device's own messages among the markers
    advice: str = ""  # for a table with too few rows a second to be EEG


DEVICES = (
    Device(
        "OpenBCI",
        signature='^"?%.*openbci|exg channel 0',
        leading=("Sample Index",),
        channels=tuple(f"EXG Channel {number}" for number in range(16)),
    ),
    Device(
        "Unicorn",
        signature="^unicorn(rawdata)?recorder|cnt,bat|bat,valid|valid,bat|valid,dt"
        r"|validation.?indicator|^un-\d{4}\.\d\d\.\d+$|^data 17 250$",
        rates=(250,),
        sites="Fz C3 Cz C4 Pz PO7 Oz PO8",
        channels=tuple(f"EEG {number}" for number in range(1, 9)),
        trailing=(
            *(
                f"{kind} {axis}"
                for kind in ("Accelerometer", "Gyroscope")
                for axis in "XYZ"
            ),
            *("Battery Level", "Counter", "Validation Indicator"),
        ),
    ),
    Device(
        "Emotiv",
        signature="headset type:|labels:.*counter|eeg.counter|counter,interpolate",
        eeg="[lr][a-q]",  # the wires of a Flex
    ),
    Device(
        "Mind Monitor",
        signature="(raw|delta)[ _]tp9",
        rates=(256, 220),
        eeg="raw[ _].*",
        prefix="raw[ _]",
        not_cues="/muse/",
        advice="Set Mind Monitor's recording interval to Constant.",
    ),
    Device("Muse", signature="timestamps,tp9,af7,af8,tp10", rates=(256, 220)),
    Device("OpenViBE", signature=r"^time:\d+hz"),
)


def find_counter(names: Sequence[str]) -> int | None:
    """Return which channel counts the samples, if any does."""
    found = (re.fullmatch(COUNTER, name.strip(), re.IGNORECASE) for name in names)
    return next((at for at, match in enumerate(found) if match), None)


def find_device(*texts: str) -> Device:
    """Return the device that signs any of ``texts``, or one without a name."""
    text, flags = "\n".join(texts), re.IGNORECASE | re.MULTILINE
    return next((d for d in DEVICES if re.search(d.signature, text, flags)), Device())
