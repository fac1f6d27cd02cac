"""
A hand that follows the commands
================================

Start ``skcsp decode MODEL --lsl NAME``, and then this script::

    python hand.py [OPEN_CLASS CLOSE_CLASS [STREAM]]

"left" opens the hand and "right" closes it. With one class given twice, each command
does the opposite of the last. The hand stops after 2 s without sound EEG, and follows
``decode`` again when that is restarted. Close the window to end the script.
"""

import sys
from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
from mne_lsl.lsl import StreamInlet, local_clock, resolve_streams

SILENCE = 2  # seconds without sound EEG that stop the hand, and that outdate a command


def move_real_hand(action):
    """Send "open", "close" or "stop" to a real hand."""
    print(action, flush=True)
    # Your hand's own library goes here. For a serial line, use decode --serial.


def draw_hand(axes, grip):
    """Draw a hand whose grip runs from 0, wide open, to 1, a fist."""
    axes.clear()
    axes.set(xlim=(-4.5, 3.5), ylim=(-3.5, 5.4), aspect="equal")
    axes.axis("off")
    skin = {"linewidth": 24, "solid_capstyle": "round", "solid_joinstyle": "round"}
    palm = [-0.7, -0.7, -1.3, -1.3, 1.3, 1.3, 0.7, 0.7], [-3, -2, -1, 1, 1, -1, -2, -3]
    axes.fill(*palm, color="burlywood", linewidth=24, joinstyle="round")
    for x, length in (-1.3, 2.8), (-0.43, 3.2), (0.43, 2.9), (1.3, 2.2):
        knuckle = x * (1.45 - 0.45 * grip), 1.4 + length * (1 - grip)
        tip = knuckle[0], knuckle[1] - 1.3 * grip
        axes.plot(*zip((x, 1.1), knuckle, tip, strict=True), color="peru", **skin)
    angle = 2.4 - 2.1 * grip
    thumb = [-1.4, -1.4 + 2.1 * np.cos(angle)], [-1.1, -1.1 + 2.1 * np.sin(angle)]
    axes.plot(*thumb, color="chocolate", **skin)


def connect(name, known, is_connected):
    """Return a decoder's description and two inlets, unless it is the one we have."""
    streams = []
    for each in name, f"{name}-probabilities":
        found = resolve_streams(1, each, minimum=2)
        if len(found) > 1:
            sys.exit(f"Found {len(found)} streams named {each}. End all but one.")
        if not found or (is_connected and found[0].uid == known.uid):
            return None
        if known and found[0].hostname != known.hostname:  # it may be another person
            sys.exit(f"{each} now comes from another computer, {found[0].hostname}.")
        streams += found
    try:
        return streams[0], *map(subscribe, streams)
    except (RuntimeError, TimeoutError):  # it has ended meanwhile
        return None


def subscribe(stream):
    inlet = StreamInlet(stream, recover=False, processing_flags=["clocksync"])
    inlet.open_stream(5)
    inlet.time_correction(5)  # or the first sample would wait for it
    return inlet


def listen(name):
    """Yield, without waiting, a fresh command or None, and whether the EEG is sound."""
    searcher, search = ThreadPoolExecutor(1), None
    stream = commands = probabilities = None
    sound_at = -np.inf
    warn(f"Looking for the stream {name}.")
    while True:
        command = None
        try:
            if commands:
                sample, stamp = commands.pull_sample(0)
                if sample and local_clock() - stamp < SILENCE:
                    command, sound_at = sample[0], max(sound_at, stamp)
                rows, stamps = probabilities.pull_chunk(0)
                # During a fault, every class has a probability of exactly 0.
                sound_at = max([sound_at, *stamps[rows[:, :-1].any(axis=1)]])
        except RuntimeError:
            warn(f"The stream {name} is lost. Waiting for it to come back.")
            commands, sound_at = None, -np.inf
        is_sound = local_clock() - sound_at < SILENCE
        if search and search.done():
            if found := search.result():
                stream, commands, probabilities = found
                warn(f"Following the stream {name}.")
            search = None
        elif not search and not is_sound:  # a broken link gives no error
            search = searcher.submit(connect, name, stream, bool(commands))
        yield command, is_sound


def warn(message):
    print(message, file=sys.stderr, flush=True)


def follow(opens="left", closes="right", name="skcsp"):
    """Move the hand by a stream's commands, until the window is closed."""
    figure, axes = plt.subplots(figsize=(4, 4.5), num="skcsp hand")
    grip = target = 0.0
    is_closed = is_running = False
    draw_hand(axes, grip)
    if figure.canvas.required_interactive_framework:  # there is a screen
        plt.show(block=False)
    try:
        for command, is_sound in listen(name):
            if command in (opens, closes):
                is_closed = not is_closed if opens == closes else command == closes
                target = float(is_closed)
                move_real_hand("close" if is_closed else "open")
            elif command:
                warn(
                    f"Ignored the command {command!r}: {opens!r} opens and {closes!r} "
                    "closes. Name your classes with: python hand.py OPEN CLOSE"
                )
            if is_running and not is_sound:
                target = grip
                move_real_hand("stop")
            is_running = is_sound
            if grip != target:
                grip += np.clip(target - grip, -0.125, 0.125)
                draw_hand(axes, grip)
                figure.canvas.draw_idle()
            figure.canvas.start_event_loop(0.02)
            if not plt.fignum_exists(figure.number):
                break
    except KeyboardInterrupt:
        pass
    finally:
        move_real_hand("stop")


if __name__ == "__main__":
    follow(*sys.argv[1:])
