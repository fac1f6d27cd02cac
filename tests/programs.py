"""New Python programs that need not wait for SciPy and scikit-learn to load.

On Linux they are forked from a server that has imported those two and nothing of
skcsp, MNE or matplotlib. They end as any program does, with Python's own shutdown.
"""

import atexit
import gc
import json
import os
import runpy
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from importlib import import_module

PRELOADED = ["scipy.signal", "sklearn.discriminant_analysis", "sklearn.model_selection"]


def start_python(*arguments):
    """Start ``python ARGUMENTS`` in the current folder, with pipes for its output."""
    arguments = list(map(str, arguments))
    if sys.platform == "linux":
        return Forked(arguments)
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    return subprocess.Popen([sys.executable, *arguments], text=True, **pipes)


def run_python(*arguments):
    """Return the output of a program, which must end well and without a message."""
    with start_python(*arguments) as program:
        out, errors = program.communicate()
    assert (program.returncode, errors) == (0, "")
    return out


class Forked:
    """What the tests need of ``subprocess.Popen``."""

    def __init__(self, arguments):
        ours, theirs = zip(os.pipe(), os.pipe(), strict=True)
        channel, far_end = socket.socketpair()
        with channel, far_end:
            request = json.dumps([os.getcwd(), arguments]).encode()
            socket.send_fds(server(), [request], [*theirs, far_end.fileno()])
            self._reports = channel.makefile()
        for end in theirs:
            os.close(end)
        self.stdout, self.stderr = map(open, ours)
        self.pid, self.returncode = int(self._reports.readline()), None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with self.stdout, self.stderr, self._reports:
            self.wait()

    def wait(self):
        if self.returncode is None:
            self.returncode = int(self._reports.readline())
        return self.returncode

    def communicate(self):
        with ThreadPoolExecutor(1) as thread:  # either pipe may fill up first
            errors = thread.submit(self.stderr.read)
            output = self.stdout.read(), errors.result()
        self.wait()
        return output

    def send_signal(self, number):
        os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)


@cache
def server():
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with theirs:
        # Its output must be no file, or Python would go on seeking in a program's pipe.
        process = subprocess.Popen(
            [sys.executable, "-P", __file__], stdin=theirs, stdout=theirs
        )
    atexit.register(lambda: (ours.close(), process.wait()))
    return ours


def serve():
    """Fork for each request. Only the new program returns, with its arguments."""
    gc.disable()
    for module in PRELOADED:
        import_module(module)
    gc.freeze()
    gc.enable()
    requests = socket.socket(fileno=os.dup(0))
    while True:
        message, ends, *_ = socket.recv_fds(requests, 1 << 16, 3)
        if not message:
            os._exit(0)
        if not os.fork():
            break
        for end in ends:
            os.close(end)
    requests.close()
    *output, reports = ends
    if pid := os.fork():  # the parent in between tells how the program ends
        for end in output:
            os.close(end)
        os.write(reports, b"%d\n" % pid)
        # Left unreaped until the test hangs up, so that no other gets its number.
        end = os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)
        sign = 1 if end.si_code == os.CLD_EXITED else -1
        os.write(reports, b"%d\n" % (sign * end.si_status))
        os.read(reports, 1)
        os._exit(0)
    for number, end in enumerate([os.open(os.devnull, os.O_RDONLY), *output]):
        os.dup2(end, number)
    return json.loads(message)


if __name__ == "__main__":
    folder, arguments = serve()
    os.chdir(folder)
    # A test run in the background would hand on that SIGINT is ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.alarm(300)
    match arguments:
        case ["-c", code, *rest]:
            sys.argv[1:] = rest
            exec(code, {"__name__": "__main__"})
        case ["-m", module, *rest]:
            sys.argv[1:] = rest
            runpy.run_module(module, run_name="__main__")
        case [script, *_]:
            sys.argv[:] = arguments
            runpy.run_path(script, run_name="__main__")
