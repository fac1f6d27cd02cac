"""Running the live commands as programs of their own."""

import signal
from contextlib import ExitStack

import mne
import pytest

from ..programs import start_python


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Give a function that starts a command, or Python, until the test is over."""
    monkeypatch.chdir(tmp_path)

    def start(command):
        is_ours = isinstance(command, str)
        arguments = ["-m", "skcsp", *command.split()] if is_ours else command
        process = stack.enter_context(start_python(*arguments))
        stack.callback(process.kill)
        return process

    with ExitStack() as stack:
        yield start


def read_until(pipe, text):
    seen = ""
    while text not in seen:
        line = pipe.readline()
        assert line, seen
        seen += line
    return seen


def interrupt(process):
    process.send_signal(signal.SIGINT)
    out, errors = process.stdout.read(), process.stderr.read()
    assert process.wait() == 0, errors
    return out, errors


def read(path):
    """Return the microvolts, and the annotations, without hiding a warning."""
    raw = mne.io.read_raw(path, ignore_marker_types=True, verbose="warning")
    return raw.get_data() * 1e6, raw.annotations
