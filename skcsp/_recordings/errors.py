"""One-line errors that name the file, and the limit on a file's size."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# The largest competition file holds 146 million values.
MAX_VALUES = 1_000_000_000


@contextmanager
def naming(source: Path | str) -> Iterator[None]:
    """Put the name of ``source`` before the message of any ValueError."""
    try:
        yield
    except ValueError as error:
        message = " ".join(str(error).split())
        raise ValueError(f"{source}: {message}") from error.__cause__


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn whatever a parser raises on a damaged file into a ValueError."""
    try:
        yield
    except (ImportError, MemoryError, PermissionError):
        raise
    except Exception as error:
        cause = str(error).rstrip(".") or type(error).__name__
        raise ValueError(
            f"The file cannot be read as {kind} ({cause}). "
            "It may be truncated, damaged or in another format."
        ) from error


def warn_about(source: Path | str, message: str) -> None:
    """Warn, with the name of ``source`` in front."""
    warnings.warn(f"{source}: {message}", stacklevel=2)


def check_not_empty(path: Path) -> None:
    """Refuse a file that is missing or has no content."""
    if not path.exists():
        raise FileNotFoundError(f"{path}: No such file.")
    if path.is_file() and path.stat().st_size == 0:
        raise ValueError(f"{path}: The file is empty. Download it again.")


def check_complete(path: Path, n_bytes: int) -> None:
    """Refuse a file that is shorter than its header declares."""
    size = path.stat().st_size
    if size < n_bytes:
        raise ValueError(
            f"The file is truncated: it has {size:,} bytes of the {n_bytes:,} "
            "that it declares. Download it again."
        )


def check_size(n_values: int) -> None:
    """Refuse a file that declares more values than can sensibly be loaded."""
    if n_values > MAX_VALUES:
        raise ValueError(
            f"The file declares {n_values:,} values, and the limit is {MAX_VALUES:,}. "
            "Unless it is damaged, open it with MNE and call extract_trials."
        )


def check_not_archive(path: Path) -> None:
    """Refuse the archives in which the competition's files are downloaded."""
    if path.suffix.lower() == ".zip":
        raise ValueError("This is an archive. Unpack it and name a file inside.")
