"""One-line errors that name the file, and the limit on a file's size."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from os import PathLike
from pathlib import Path
from types import ModuleType

# The largest competition file holds 146 million values.
MAX_VALUES = 1_000_000_000
_BEST_COMPRESSION = 1032  # of zlib, which MATLAB, HDF5 and gzip use

# How SciPy, HDF5, zlib, NumPy and struct say that the bytes ran out.
_ENDS_EARLY = re.compile(
    "truncated|could not read bytes|did not read any bytes|end of (file|stream)"
    "|buffer is (smaller|too small)|requires a buffer of",
    re.IGNORECASE,
)
_MNE_LACKS = re.compile(r"the (?:module ([\w.-]+)\S*|(\S+) module) is needed")


def one_line(message: object) -> str:
    """Join the lines of a message, and keep the spaces within any name in it."""
    return re.sub(r"\s*\n\s*", " ", str(message).strip())


def quoted(names: Iterable[str]) -> str:
    """List names, with quotes around those whose ends would be hard to see."""
    return ", ".join(
        name if re.fullmatch(r"[^\s,]+", name) else repr(str(name)) for name in names
    )


def import_extra(module: str, extra: str, need: str = "") -> ModuleType:
    """Import an optional package, or say what needs it and how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        need = need or f"Reading this file needs {module}"
        raise ImportError(
            f'{need}. Install it with: pip install "skcsp[{extra}]"'
        ) from error


@contextmanager
def naming(source: PathLike[str] | str) -> Iterator[None]:
    """Put the name of ``source`` before the message of any ValueError."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{source}: {one_line(error)}") from error.__cause__


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn whatever a parser raises on a damaged file into a ValueError."""
    try:
        yield
    except (ImportError, MemoryError, PermissionError):
        raise
    except FileNotFoundError as error:
        missing = Path(error.filename).name if error.filename else str(error)
        raise ValueError(
            f"A file that belongs to this one is missing ({missing.rstrip('.')}). "
            "Put it into the same folder."
        ) from error
    except NotImplementedError as error:
        raise ValueError(f"MNE does not read this kind of file: {error}") from error
    except Exception as error:
        if lacks := _MNE_LACKS.search(str(error)):
            module = lacks[1] or lacks[2]
            raise ImportError(
                f"Reading this format needs {module}. "
                f"Install it with: pip install {module}"
            ) from error
        cause = str(error).rstrip(".") or type(error).__name__
        is_cut = isinstance(error, EOFError) or _ENDS_EARLY.search(cause)
        advice = (
            "It ends too early, so it may be truncated. Copy or download it again."
            if is_cut
            else "Check that the name's ending is that of its format, in lower case, "
            "or export it again from the program that recorded it."
        )
        raise ValueError(
            f"The file cannot be read as {kind} ({cause}). {advice}"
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


def check_complete(
    path: Path, n_bytes: int, remedy: str = "Download it again."
) -> None:
    """Refuse a file that is shorter than its header declares."""
    size = path.stat().st_size
    if size < n_bytes:
        raise ValueError(
            f"The file is truncated: it has {size:,} bytes of the {n_bytes:,} "
            f"that it declares. {remedy}"
        )


def check_size(n_values: int) -> None:
    """Refuse a file that declares more values than can sensibly be loaded."""
    if n_values > MAX_VALUES:
        raise ValueError(
            f"The file declares {n_values:,} values, and the limit is {MAX_VALUES:,}. "
            "Unless it is damaged, open it with MNE and call extract_trials."
        )


def check_can_hold(path: Path, n_bytes: int) -> None:
    """Refuse a file that declares more than it could hold, even compressed."""
    size = path.stat().st_size
    if n_bytes > _BEST_COMPRESSION * size:
        raise ValueError(
            f"The file declares at least {n_bytes:,} bytes of data, which its "
            f"{size:,} bytes cannot hold. It is truncated or damaged."
        )


def check_not_archive(path: Path) -> None:
    """Refuse the archives in which recordings are downloaded."""
    if path.name.lower().endswith((".zip", ".7z", ".rar", ".tar", ".tar.gz", ".tgz")):
        raise ValueError("This is an archive. Unpack it and name a file inside.")


def first_bytes(path: Path) -> bytes:
    """Return the start of a file, by which its format shows."""
    with path.open("rb") as file:
        return file.read(256)
