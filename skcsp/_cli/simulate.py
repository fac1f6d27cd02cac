"""``skcsp simulate``: a headset and a person to try everything with."""

import time
from argparse import Namespace
from contextlib import suppress

from .._live.cues import Listener, cue_stream_of
from .._live.outlets import SignalOutlet
from .._live.simulator import CHANNELS, SFREQ, Headset
from .._live.stream import SIMULATED
from .keyboard import KEYS_HELP, typed_cues
from .messages import say

_PACKET_SECONDS = 0.02  # as amplifiers send a few samples at a time


def run(options: Namespace) -> int:
    """Publish until Ctrl-C, and return the exit status."""
    cues = Listener(options.cues or cue_stream_of(options.lsl), say)
    # Ctrl-C is how a live run is meant to end.
    with suppress(KeyboardInterrupt), typed_cues() as typed:
        headset = Headset(
            effect=options.effect,
            subject=options.subject,
            imagery=options.imagery,
        )
        outlet = SignalOutlet(
            options.lsl,
            "EEG",
            CHANNELS,
            SFREQ,
            unit="microvolts",
            source_id=f"{SIMULATED}:{options.lsl}",
        )
        print(
            f"{options.lsl} is a SIMULATED headset: {', '.join(CHANNELS)}."
            f"\nIts simulated wearer follows the cues of {cues.name}. Ctrl-C ends.",
            flush=True,
        )
        if typed:
            print(f"Or press {KEYS_HELP}.")
        while True:
            for cue in cues.poll() + (typed() if typed else []):
                imagery = headset.follow(cue).replace("_", " ")
                print(f"{cue.name}: the wearer imagines {imagery}", flush=True)
            outlet.send(*headset.pull())
            time.sleep(_PACKET_SECONDS)
    return 0
