"""Write result files whole or not at all."""

import os
import shutil
import tempfile
from pathlib import Path
from typing import Any


def check_writable(path: Path) -> None:
    """Raise an OSError if :func:`write_bytes` is bound to fail on ``path``."""
    if path.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder. Name a file.")
    if path.exists() and not os.access(path, os.W_OK):
        raise PermissionError(f"Cannot write {path}: the file is read-only.")
    if _is_stream(path):
        return
    folder = path.resolve().parent
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise type(error)(
            f"Cannot write {path}: {error.strerror}: {folder}. Choose another folder."
        ) from None


def write_text(path: Path, text: str) -> None:
    """Write text as :func:`write_bytes` does."""
    # File names that are not valid Unicode reach the text as lone surrogates.
    write_bytes(path, text.encode(errors="backslashreplace"))


def write_bytes(path: Path, data: bytes) -> None:
    """Replace ``path`` in one step, so that a failure leaves the old file."""
    check_writable(path)
    if _is_stream(path):
        path.write_bytes(data)
        return
    target = path.resolve()  # write through a link rather than over it
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".skcsp") as folder:
        draft = Path(folder, target.name)
        draft.write_bytes(data)
        with draft.open("ab") as file:
            os.fsync(file.fileno())  # or a power cut could leave an empty file
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)


def escape_formula(cell: Any) -> Any:
    """Keep a spreadsheet from reading a name in a CSV file as a formula."""
    is_formula = isinstance(cell, str) and (
        cell.startswith(("\t", "\r")) or cell.lstrip().startswith(tuple("=+-@"))
    )
    return f"'{cell}" if is_formula else cell


def _is_stream(path: Path) -> bool:
    """Tell pipes and devices, which must not be replaced, from files."""
    return path.exists() and not path.is_file()
