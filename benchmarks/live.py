"""The recorder's memory and completeness, and the delay of commands and cues.

    python benchmarks/live.py [hour] [board] [commands] [cues]

The commands run as processes of their own, and all streams stay on this machine.
It needs signals and pseudo-terminals, and for the cues Chromium with its driver. All
parts together take about four minutes.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import chdir, contextmanager
from pathlib import Path

import mne
import numpy as np
from mne_lsl import lsl
from timing import describe_machine

import skcsp

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests.live import browser as chromium
from tests.live.cyton import MICROVOLTS, Cyton
from tests.live.streams import Amplifier

SFREQ = 250
CHANNELS = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "CPz"]
NAME = f"benchmark-{os.getpid()}"
SPEED = 100  # times real time, at which the hour is fed at most
PACKET = 5  # samples


def outlets():
    eeg = lsl.StreamInfo(NAME, "EEG", len(CHANNELS), SFREQ, "float32", NAME)
    eeg.set_channel_names(CHANNELS)
    eeg.set_channel_units("microvolts")
    cues = lsl.StreamInfo(f"{NAME}-cues", "Markers", 1, 0, "string", f"{NAME}-cues")
    return lsl.StreamOutlet(eeg), lsl.StreamOutlet(cues)


@contextmanager
def running(arguments, eeg=None):
    command = [sys.executable, "-m", "skcsp", *arguments.split()]
    command += ["--lsl", NAME, "--cues", f"{NAME}-cues"] if eeg else []
    with (
        open("log", "w") as log,
        subprocess.Popen(command, stdout=log, stderr=log) as process,
    ):
        try:
            assert not eeg or eeg.wait_for_consumers(60), Path("log").read_text()
            yield process
        finally:
            process.terminate()  # Ctrl-C is ignored in a background job


def megabytes(process):
    kibibytes = subprocess.check_output(["ps", "-o", "rss=", "-p", str(process.pid)])
    return int(kibibytes) * 1024 / 1e6


def simulate(n_per_class, session):
    return skcsp.datasets.make_recording(
        n_per_class, ch_names=CHANNELS, sfreq=SFREQ, effect=0.6, session=session
    )


def record_an_hour():
    """Feed an hour with its cues, while the recorder also gives feedback."""
    raw = simulate(20, 0).crop(tmax=300, include_tmax=False)
    sent = np.tile(raw.get_data().T * 1e6, (12, 1)).astype(np.float32)
    marks = [
        (start + mark["onset"], str(mark["description"]))
        for start in range(0, 3600, 300)
        for mark in raw.annotations
    ]
    (eeg, cues), memory = outlets(), {}
    with running("record -o hour.vhdr --classes left,right", eeg) as process:
        cues.wait_for_consumers(60)
        time.sleep(2)  # for the recorder to compare the clocks
        zero, start = lsl.local_clock(), time.perf_counter()
        for second in range(3600):
            for onset, name in marks:
                if int(onset) == second:
                    cues.push_sample([name], zero + onset)
            numbers = np.arange(second * SFREQ, (second + 1) * SFREQ)
            eeg.push_chunk(sent[numbers], zero + numbers / SFREQ)
            time.sleep(max(0, start + second / SPEED - time.perf_counter()))
            # The feedback must keep up, as it does with ease at real speed.
            while (log := Path("log").read_text()).count("(trial") > log.count(
                "chance"
            ) + 3:
                time.sleep(0.01)
            if (second + 1) % 600 == 0:
                memory[(second + 1) // 60] = megabytes(process)
        deadline = time.monotonic() + 60
        while Path("hour.eeg").stat().st_size < sent.nbytes:
            assert time.monotonic() < deadline, "samples are missing"
            time.sleep(0.1)
        time.sleep(1)
    stored = mne.io.read_raw("hour.vhdr", verbose="error")
    samples = (stored.get_data().T * 1e6).astype(np.float32)
    errors = stored.annotations.onset - [onset for onset, _ in marks]
    print(f"samples stored: {len(samples):,} of {len(sent):,}")
    print(f"all unaltered: {np.array_equal(samples, sent)}")
    print(f"largest error of {len(errors)} markers: {1000 * abs(errors).max():.1f} ms")
    print("MB by minute:", ", ".join(f"{at}: {mb:.1f}" for at, mb in memory.items()))
    print(*re.findall("Predicted.*", Path("log").read_text()))


class HurriedCyton(Cyton):
    """After five seconds, it sends an hour as fast as the recorder stores it."""

    def n_due(self, seconds):
        if seconds < 5:
            return super().n_due(seconds)
        return min(3600 * SFREQ, n_stored("board.eeg") + 10 * SFREQ + len(self.lost))


def n_stored(path):
    """Count the samples of a Cyton, which has 22 rows beside its clock and markers."""
    return Path(path).stat().st_size // (22 * 4) if Path(path).exists() else 0


def record_an_hour_from_a_board():
    """Feed an hour through BrainFlow's driver, and lose a packet every minute."""
    eeg, memory = simulate(20, 0).get_data() * 1e6, {}
    arguments = f"--board cyton --port port --ch-names {','.join(CHANNELS)}"
    with HurriedCyton("port", eeg) as cyton:
        cyton.lost = range(30 * SFREQ, 3600 * SFREQ, 60 * SFREQ)
        numbers = np.delete(np.arange(3600 * SFREQ), cyton.lost)
        with running(f"record -o board.vhdr {arguments} --no-feedback") as process:
            for minute in range(10, 61, 10):
                while n_stored("board.eeg") < len(numbers) * minute // 60:
                    assert process.poll() is None, Path("log").read_text()
                    time.sleep(0.1)
                memory[minute] = megabytes(process)
    stored = mne.io.read_raw("board.vhdr", verbose="error")
    sent = cyton.counts.take(numbers, 1, mode="wrap") * MICROVOLTS
    marks = stored.annotations
    gaps = marks.onset[np.char.startswith(marks.description.tolist(), "Bad")]
    after = numbers[np.rint(gaps * SFREQ).astype(int)]
    print(f"samples stored from a board: {stored.n_times:,} of {len(numbers):,}")
    print(f"largest error: {abs(stored.get_data(CHANNELS) * 1e6 - sent).max():.1g} µV")
    are_right = list(after - 1) == list(cyton.lost)
    print(f"{len(gaps)} gaps, all at the lost packets: {are_right}")
    print("MB by minute:", ", ".join(f"{at}: {mb:.1f}" for at, mb in memory.items()))


def time_commands(seconds=36):
    """Feed EEG in real time with a cue every 0.3 s, and time each command's arrival."""
    skcsp.save(skcsp.Controller().fit(simulate(10, 1)), "model.skcsp")
    sent, (eeg, cues) = simulate(3, 2).get_data().T * 1e6, outlets()
    arguments = f"decode model.skcsp --cued --duration 2 --markers {NAME}-out"
    with running(arguments, eeg):
        (found,) = lsl.resolve_streams(60, name=f"{NAME}-out")
        receiver = lsl.StreamInlet(found)
        receiver.open_stream(10)
        zero, pushed, delays = lsl.local_clock(), [], []
        for packet in range(seconds * SFREQ // PACKET):
            numbers = packet * PACKET + np.arange(PACKET)
            stamps = zero + numbers / SFREQ
            while (left := stamps[-1] - lsl.local_clock()) > 0:
                if stamp := receiver.pull_sample(left)[1]:
                    completing = round((stamp - zero) * SFREQ) // PACKET
                    delays.append(lsl.local_clock() - pushed[completing])
            pushed.append(lsl.local_clock())
            eeg.push_chunk(sent[numbers], stamps)
            if packet % 15 == 0 and numbers[0] > 5 * SFREQ:
                cues.push_sample(["go"])
    median, longest = np.percentile(delays, [50, 100]) * 1000
    print(f"{len(delays)} commands: median {median:.1f} ms, longest {longest:.1f} ms")


# A task that an animation frame queues runs once that frame has been painted.
NOTE_CUES = """
window.shown = [];
let wasTask = false;
new MutationObserver(() => {
  const isTask = document.body.dataset.phase === "task";
  const name = document.getElementById("word").ariaLabel;
  if (isTask && !wasTask)
    requestAnimationFrame(() => setTimeout(() => shown.push([name, Date.now()])));
  wasTask = isTask;
}).observe(document.body, { attributes: true });
"""


def time_cues(n_per_class=12):
    """Time each cue of record, with feedback on, from its marker to its frame."""
    timing = f"--trials {n_per_class} --duration 1.2 --rest 1 --opening 5"
    arguments = f"record -o page.vhdr --lsl {NAME} --web {timing}".split()
    eeg = simulate(10, 3).get_data() * 1e6
    with (
        chromium.open_chromium() as browser,
        Amplifier(NAME, eeg, rate=SFREQ, sfreq=SFREQ, channels=CHANNELS),
        subprocess.Popen(
            [sys.executable, *chromium.SKCSP, *arguments],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        ) as process,
    ):
        chromium.resize(browser, 1280, 720)
        browser.get(chromium.address_in(process.stderr))
        browser.execute_script(NOTE_CUES)
        (found,) = lsl.resolve_streams(60, name=f"{NAME}-cues")
        receiver, markers = lsl.StreamInlet(found), []
        to_unix = time.time() - lsl.local_clock()
        while len(markers) < 2 * n_per_class:
            (name,), stamp = receiver.pull_sample(30)
            markers += [] if name == "rest" else [(name, 1000 * (stamp + to_unix))]
        receiver.close_stream()
        process.communicate()
        shown = browser.execute_script("return shown")
    assert [name for name, _ in shown] == [name for name, _ in markers]
    delays = np.subtract([at for _, at in shown], [at for _, at in markers])
    median, longest = np.percentile(delays, [50, 100])
    print(f"{len(delays)} cues: median {median:.0f} ms, longest {longest:.0f} ms")
    print(f"all within 50 ms: {longest < 50}")


PARTS = {
    "hour": record_an_hour,
    "board": record_an_hour_from_a_board,
    "commands": time_commands,
    "cues": time_cues,
}

if __name__ == "__main__":
    os.environ["LSLAPICFG"] = str(
        Path(__file__).resolve().parents[1] / "tests" / "lsl_api.cfg"
    )
    print(describe_machine())
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for part in sys.argv[1:] or PARTS:
            PARTS[part]()
