"""From calibration to live commands
=================================

Train on a recording with cues, keep the model, and on another day turn a running signal
into commands. skcsp is research software and no medical device, and on real EEG it
:doc:`errs far more often <../results>` than on this strong simulated effect.
"""

# %%
# Calibrate
# ---------
# For your own data, use ``calibration = skcsp.read_recording("calibration.edf")``.
import tempfile
from pathlib import Path

import skcsp

calibration = skcsp.datasets.make_recording(30, effect=0.6)
controller = skcsp.Controller().fit(calibration)

# Held-out parts of the recording tell what to expect.
for rate, scores in controller.tradeoff_.items():
    print(f"{rate:3g} false commands a minute: {scores.hits} of {scores.n_cues} hits")
print(f"With cues: {controller.cued_scores_.accuracy:.0%} right")

folder = tempfile.TemporaryDirectory()
skcsp.save(controller, Path(folder.name, "hand.skcsp"))

# %%
# The next day
# ------------
# An amplifier delivers a few samples at a time, and the stream takes them as they come.
# For one that speaks Lab Streaming Layer, run ``skcsp decode hand.skcsp --lsl NAME``.
controller = skcsp.load(Path(folder.name, "hand.skcsp"))
folder.cleanup()
raw = skcsp.datasets.make_recording(10, effect=0.6, session=1)

stream, samples = controller.stream(false_rate=2), raw.get_data(controller.ch_names_)
for start in range(0, raw.n_times, 32):
    for time, command in stream.push(samples[:, start : start + 32]).commands:
        print(f"{time:5.1f} s  {command}")

# %%
# What it did, against the cues
# -----------------------------
# ``decode`` gives on a whole recording what the stream gave piece by piece. A command
# is given when the evidence for a class rises past the dashed threshold.
output = controller.decode(raw, false_rate=2)
print(output.score(raw))
figure = output.plot(raw)

# %%
# Fewer errors, with cues
# -----------------------
# If your program says when an attempt starts, the controller only has to say which
# class it was. It answers by the end of the attempt.
stream, done = controller.stream(cued=True), 0
tasks = raw.annotations[raw.annotations.description != "rest"]
for cue in tasks[:5]:
    start, stop = raw.time_as_index([cue["onset"], cue["onset"] + 4], use_rounding=True)
    stream.push(samples[:, done:start])
    stream.cue(duration=4)
    for time, command in stream.push(samples[:, start:stop]).commands:
        print(
            f"{time:5.1f} s  {command}, where the person imagined {cue['description']}"
        )
    done = stop

print(controller.decode(raw, cued=True).score(raw))
