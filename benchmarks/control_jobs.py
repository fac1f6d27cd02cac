"""The jobs of control.py that any release can run, each in a process of its own."""

import os
import pickle
import subprocess
import sys
import time
import tracemalloc
from inspect import signature
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import skcsp


def run_in(checkout, job, *arguments):
    """Return what a job returns with the skcsp that lies in the folder ``checkout``."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "job.pickle")
        path.write_bytes(pickle.dumps((job.__name__, arguments)))
        environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
        subprocess.run([sys.executable, __file__, path], env=environment, check=True)
        return pickle.loads(path.read_bytes())


def train(people):
    return [skcsp.Controller().fit(runs) for runs in people]


def time_steps(raws):
    """Return a step's processor ms: in a file, live (median, 99 %), repairing."""
    rows = []
    for raw in raws:
        controller, samples = skcsp.Controller().fit(raw), raw.get_data()
        minute, in_file = raw.copy().crop(0, 60), []
        for _ in range(3):
            start = time.process_time()
            n_steps = len(controller.decode(minute).times)
            in_file.append((time.process_time() - start) / n_steps)
        can_repair = "repair" in signature(controller.stream).parameters
        streams = (
            controller.stream(),
            controller.stream(**{"repair": True} if can_repair else {}),
        )
        size, live = round(0.1 * raw.info["sfreq"]), ([], [])
        for first in range(0, minute.n_times, size):
            for stream, times in zip(streams, live, strict=True):
                start = time.process_time()
                if len(stream.push(samples[:, first : first + size]).times):
                    times.append(time.process_time() - start)
        figures = min(in_file), *np.percentile(live[0], [50, 99]), np.median(live[1])
        rows.append(1000 * np.array(figures))
    return rows


def trace_memory(raw):
    """Return the MB that decoding takes beyond its output, for 2 and for 10 minutes."""
    controller, peaks = skcsp.Controller().fit(raw.copy().crop(0, 100)), []
    for seconds in 120, 600:
        part = raw.copy().crop(0, seconds)
        tracemalloc.start()
        output = controller.decode(part)
        held, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        peaks.append((peak - held) / 1e6)
        del output
    return peaks


if __name__ == "__main__":
    path = Path(sys.argv[1])
    name, arguments = pickle.loads(path.read_bytes())
    path.write_bytes(pickle.dumps(globals()[name](*arguments)))
