"""BrainFlow's tables, which have no names: the library knows each board's columns."""

from typing import Any

from ...devices import LOOSE_LEADS
from ...errors import import_extra, quoted
from ...timestamps import MOST_LOST
from .columns import Column, is_unix_time
from .text import Layout


def is_brainflow(layout: Layout) -> bool:
    """Recognise a table without names that ends in Unix times and markers."""
    row, header = layout.rows[-1], layout.header or []
    is_unnamed = header in ([], list(map(str, range(len(row)))))  # as pandas saves it
    return is_unnamed and len(row) > 3 and is_unix_time(layout.to_number(row[-2]), 1)


def name_rows(board: dict[str, Any], eeg_names: list[str]) -> list[str]:
    """Name every row of a board, from BrainFlow's description of it."""
    motion = enumerate(board.get("accel_channels", []))
    labels = (
        {board.get("package_num_channel"): "Sample Index"}
        | {index: f"Accel Channel {at}" for at, index in motion}
        | dict(zip(board["eeg_channels"], eeg_names, strict=False))
    )
    return [labels.get(row, f"Other {row + 1}") for row in range(board["num_rows"])]


def name_after_board(columns: list[Column], rate: float | None) -> tuple[float, ...]:
    """Name all but the last two columns, and return the fitting boards' rates."""
    brainflow = import_extra("brainflow", "brainflow")
    brainflow.BoardShim.disable_board_logger()
    boards = []
    for number in brainflow.BoardIds:
        try:
            board = brainflow.BoardShim.get_board_descr(number)
        except brainflow.BrainFlowError:  # numbers for playback and streaming
            continue
        if board.get("num_rows") == len(columns) and "eeg_channels" in board:
            boards.append(board)
    if rate and boards:
        errors = [abs(board["sampling_rate"] / rate - 1) for board in boards]
        if min(errors) < MOST_LOST:
            boards = [
                b for b, e in zip(boards, errors, strict=True) if e == min(errors)
            ]
    if len({tuple(board["eeg_channels"]) for board in boards}) != 1:
        fitting = quoted(sorted({board["name"] for board in boards})) or "none"
        raise ValueError(
            f"The table is laid out like BrainFlow's, but its {len(columns)} columns "
            f"do not tell the board; these fit: {fitting}. Name every column with "
            "ch_names= (--ch-names), the last two as time and marker."
        )
    eeg = boards[0]["eeg_channels"]
    names = [f"EXG Channel {at}" for at in range(len(eeg))]
    sites, *others = {board.get("eeg_names") for board in boards}
    if sites and not others and not boards[0]["name"].startswith(LOOSE_LEADS):
        names = sites.split(",")
    labels = name_rows(boards[0], names)
    for column in columns[:-2]:
        column.name = labels[column.index]
        column.unit = "uV" if column.index in eeg else ""
    return tuple({float(board["sampling_rate"]) for board in boards})
