"""A headset that BrainFlow drives, without its maker's program."""

import os
import time
from collections.abc import Mapping
from contextlib import suppress
from difflib import get_close_matches
from typing import Any

import numpy as np

from .._recordings.devices import LOOSE_LEADS
from .._recordings.errors import import_extra, quoted
from .._recordings.formats.tables.boards import name_rows
from .._recordings.streams import Channels
from .clock import local_clock
from .feed import Feed, Say, Search

_BUFFER = 120  # seconds of samples that BrainFlow keeps until they are pulled
_RETRY = 1  # seconds between two attempts to connect again
_SWITCH_ON = (
    "does not answer. Switch it on, charge it, bring it near, and close other "
    "programs that use it. Check that --port is the port of its dongle, if it has one."
)
_PORT_IN_USE = (
    "cannot open its port. Check --port, and close other programs that use it."
)
# What BrainFlow's errors mean for the user, where it is not that the board is off.
_FAULTS = {
    "INVALID_ARGUMENTS_ERROR": "needs to be told where it is. Give its serial port, as "
    "in --port /dev/ttyUSB0 or --port COM3, or what else BrainFlow's list of boards "
    "asks for, as in --board-option ip_address=192.168.4.1.",
    "UNABLE_TO_OPEN_PORT_ERROR": _PORT_IN_USE,
    "PORT_ALREADY_OPEN_ERROR": _PORT_IN_USE,
    "SER_PORT_ERROR": "is not at that port, which is no serial port. Check --port.",
    "UNSUPPORTED_BOARD_ERROR": "has no driver for this system. Use its maker's program "
    "and --lsl.",
}


class Board(Feed):
    """A board that is streaming. ``settings`` are BrainFlow's input parameters."""

    kind = "Board"

    def __init__(self, name: str, settings: Mapping[str, str], say: Say) -> None:
        self._brainflow = brainflow = _import_brainflow()
        self.name, self._port = name, settings.get("serial_port", "")
        self.origin = f"BrainFlow on {self._port}" if self._port else "BrainFlow"
        number, parameters = _find_board(name), _as_parameters(settings)
        try:
            self._shim = brainflow.BoardShim(number, parameters)
            board = brainflow.BoardShim.get_board_descr(self._shim.get_board_id())
        except brainflow.BrainFlowError:
            raise ValueError(
                f"Board {name} passes on the samples of another. Name that one, as in "
                "--board-option master_board=cyton."
            ) from None
        if "eeg_channels" not in board:
            raise ValueError(f"Board {name} measures no EEG. Name one that does.")
        self._describe(board)
        self._connect()
        self._search, self._is_connecting = Search(self._connect_again, say), False

    def pull(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the new samples, (n_times, n_channels), and their stamps."""
        if self._is_connecting:  # during which any call into BrainFlow would block
            raise ConnectionError
        try:
            rows = self._shim.get_board_data()
        except self._brainflow.BrainFlowError as error:
            raise ConnectionError(str(error)) from None
        return rows[self._rows].T, rows[self._stamp_row] - time.time() + local_clock()

    def reconnect(self) -> bool:
        """Go on trying to connect anew, without waiting, and tell if it has worked."""
        self._is_connecting = not self._search.poll()
        return not self._is_connecting

    def close(self) -> None:
        """Stop the board, and free its port."""
        self._search.finish()
        self._release()

    def _describe(self, board: dict[str, Any]) -> None:
        eeg, self.sfreq = board["eeg_channels"], float(board["sampling_rate"])
        sites = board["eeg_names"].split(",") if board.get("eeg_names") else []
        self.has_default_names = board["name"].startswith(LOOSE_LEADS)
        labels = name_rows(board, sites + [""] * len(eeg))
        self._stamp_row = board["timestamp_channel"]
        unused = (*eeg, self._stamp_row, board.get("marker_channel"))
        others = [row for row in range(board["num_rows"]) if row not in unused]
        self._rows = [*eeg, *others]
        self.channels = Channels(
            [labels[row] for row in self._rows],
            ["EEG"] * len(eeg) + ["misc"] * len(others),
            ["uV"] * len(eeg) + [""] * len(others),
        )

    def _connect(self) -> None:
        _check_port(self._port)
        try:
            try:
                self._shim.prepare_session()
                self._shim.start_stream(round(_BUFFER * self.sfreq))
            except BaseException:  # Ctrl-C too
                self._release()
                raise
        except self._brainflow.BrainFlowError as error:
            code = self._brainflow.BrainFlowExitCodes(error.exit_code).name
            fault = _FAULTS.get(code, _SWITCH_ON)
            raise ConnectionError(
                f"Board {self.name} {fault} BrainFlow says {code}."
            ) from None

    def _connect_again(self) -> bool:
        self._release()
        time.sleep(_RETRY)
        self._connect()
        return True

    def _release(self) -> None:
        with suppress(self._brainflow.BrainFlowError):  # as it has no session
            self._shim.release_session()


def _import_brainflow() -> Any:
    brainflow = import_extra("brainflow", "brainflow", "--board needs BrainFlow")
    brainflow.BoardShim.disable_board_logger()
    return brainflow


def _find_board(name: str) -> int:
    """Return BrainFlow's number for "cyton-daisy", which it calls CYTON_DAISY_BOARD."""

    def plain(text: str) -> str:
        return text.lower().replace("_", "-").replace(" ", "-").replace("-board", "")

    boards = {plain(each.name): each.value for each in _import_brainflow().BoardIds}
    del boards["no"]
    if plain(name) in boards:
        return boards[plain(name)]
    names = sorted([*boards, "simulated"])
    near = get_close_matches(plain(name), names)
    raise ValueError(
        f"There is no board named {quoted([name])}. "
        + (
            f"Did you mean {' or '.join(near)}?"
            if near
            else f"Take one of {quoted(names)}."
        )
    )


def _as_parameters(settings: Mapping[str, str]) -> Any:
    parameters = _import_brainflow().BrainFlowInputParams()
    defaults = vars(parameters)
    for key, text in settings.items():
        if key not in defaults:
            raise ValueError(
                f"A board has no option {key}. Take one of {quoted(defaults)}."
            )
        value: str | int = text
        if key == "master_board":
            value = _find_board(text)
        elif isinstance(defaults[key], int):
            if not text.isdecimal():
                raise ValueError(f"The option {key} takes an integer; got {text!r}.")
            value = int(text)
        setattr(parameters, key, value)
    return parameters


def _check_port(port: str) -> None:
    """Tell apart the causes for which BrainFlow has a single error."""
    if not port or os.name != "posix":
        return
    if not os.path.exists(port):
        raise FileNotFoundError(
            f"There is no port {port}. Plug the dongle in, and give --port the name "
            "that then appears in /dev, such as /dev/ttyUSB0 or /dev/cu.usbserial-1."
        )
    if not os.access(port, os.R_OK | os.W_OK):
        raise PermissionError(
            f"You have no permission to use {port}. Join the group that owns it, as "
            "with sudo usermod -aG dialout $USER, and log in again."
        )
    if os.path.isfile(port):  # BrainFlow would write its commands into it
        raise ValueError(f"{port} is a file, and no serial port. Check --port.")
