"""What the commands that take a live stream share."""

from argparse import Namespace
from collections.abc import Sequence

from .._core.quality import ADVICE, Quality, list_faults
from .._live.source import Source
from .arguments.lsl import WAIT
from .messages import say


def open_source(options: Namespace) -> Source:
    """Open the stream of EEG that the options name and describe."""
    return Source(
        options.lsl,
        say,
        wait=options.wait or WAIT,
        channels=options.channels,
        ch_names=options.ch_names,
        unit=options.unit,
        sfreq=options.sfreq,
    )


def title_of(source: Source) -> str:
    """Return a stream's name, which says if it is simulated."""
    return source.name + (" (simulated)" if source.is_simulated else "")


def advise(names: Sequence[str], qualities: Sequence[Quality]) -> list[str]:
    """Say, for each fault that there is, which electrodes have it and what to do."""
    return [
        f"{', '.join(faulty)}: {fault}. {ADVICE[fault]}"
        for fault, faulty in list_faults(names, qualities).items()
    ]


def warn_of_description(source: Source) -> None:
    """Warn of a doubtful rate, and of channels without names."""
    if source.rate_warning:
        say("warning", f"Stream {source.name}: {source.rate_warning}")
    if not source.has_names:
        say(
            "warning",
            f"{source.name} does not name its channels, so they are numbered. Decoding "
            "is better if you name their places, as in --ch-names C3,Cz,C4.",
        )
