"""A zip of one JSON document, the arrays it names, and a checksum."""

import hashlib
import io
import json
import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._storage.files import write_bytes

# Raise it whenever an older release would misread what this one writes.
VERSION = 2

_FORMAT = "skcsp model"
_DOCUMENT, _CHECKSUM = "model.json", "sha256.txt"
# skcsp does not compress. A file that was packed anew may unpack to this much, so that
# a small one cannot fill the memory.
_MOST_UNPACKED, _MOST_UNPACKED_JSON = 256e6, 8e6
PLAIN_KINDS = "biufcSU"


class _RefusalError(ValueError):
    """A fault whose message names its own remedy."""


def write_archive(
    path: Path, document: dict[str, Any], arrays: dict[str, np.ndarray]
) -> None:
    """Replace ``path`` in one step. Equal content gives equal bytes."""
    document = {"format": _FORMAT, "version": VERSION, **document}
    members = {_DOCUMENT: json.dumps(document, indent=1, allow_nan=False).encode()}
    for name, array in arrays.items():
        np.save(buffer := io.BytesIO(), array, allow_pickle=False)
        members[name] = buffer.getvalue()
    members[_CHECKSUM] = _checksum(members)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    write_bytes(path, buffer.getvalue())


def read_archive(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Return the document and the arrays, by the names of their members."""
    if not path.is_file():
        raise FileNotFoundError(f"{path}: No such file.")
    with path.open("rb") as file, refusing_damage(path):
        if file.read(2) != b"PK":
            raise _RefusalError(
                "This is no model file, as skcsp.save and skcsp train write them. "
                "Pickles are not opened, since they can run code."
            )
        if not zipfile.is_zipfile(file):
            raise ValueError("it is cut short, or too large for its list of contents")
        with zipfile.ZipFile(file) as archive:
            entries = archive.infolist()
            _check_sizes(entries, path.stat().st_size)
            if _DOCUMENT not in archive.namelist():
                raise _RefusalError(
                    f"This zip is no model file: it has no {_DOCUMENT}."
                )
            document = json.loads(_read(archive, archive.getinfo(_DOCUMENT)))
            _check_version(document)
            members = {entry.filename: _read(archive, entry) for entry in entries}
        if members.pop(_CHECKSUM) != _checksum(members):
            raise ValueError("its checksum is wrong")
        del members[_DOCUMENT]
        return document, {name: _as_array(data) for name, data in members.items()}


@contextmanager
def refusing_damage(path: Path) -> Iterator[None]:
    """Turn whatever a damaged file raises into a ValueError that names the file."""
    try:
        yield
    except _RefusalError as error:
        raise ValueError(f"{path}: {error}") from None
    except Exception as error:
        cause = str(error).rstrip(".")[:200] or type(error).__name__
        raise ValueError(
            f"{path}: The model file is damaged ({cause}). Copy it again from its "
            "source, or train again."
        ) from error


def _check_sizes(entries: list[zipfile.ZipInfo], file_size: int) -> None:
    documents = [entry for entry in entries if entry.filename == _DOCUMENT]
    for members, most in (entries, _MOST_UNPACKED), (documents, _MOST_UNPACKED_JSON):
        if (size := sum(entry.file_size for entry in members)) > max(most, file_size):
            raise _RefusalError(
                f"The model is too large for its file: {file_size:,} bytes would "
                f"unpack to {size:,}. Use the file as skcsp wrote it, uncompressed."
            )


def _check_version(document: dict[str, Any]) -> None:
    if document.get("format") != _FORMAT:
        raise _RefusalError("This zip is no model file of skcsp.")
    if document["version"] > VERSION:
        raise _RefusalError(
            f"The file is of version {document['version']}, newer than the "
            f"{VERSION} that this release reads. Upgrade skcsp."
        )


def _read(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    # With other methods, or without a size, zipfile unpacks more than is declared.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("it has an unknown compression")
    with archive.open(entry) as member:
        return member.read(entry.file_size)


def _checksum(members: dict[str, bytes]) -> bytes:
    digest = hashlib.sha256()
    for name in sorted(members):
        digest.update(name.encode() + hashlib.sha256(members[name]).digest())
    return digest.hexdigest().encode()


def _as_array(data: bytes) -> np.ndarray:
    """Parse a .npy file, once its header is known to ask for no more than is there."""
    file = io.BytesIO(data)
    if np.lib.format.read_magic(file) != (1, 0):
        raise ValueError("an array has an unknown header")
    shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    if dtype.kind not in PLAIN_KINDS or not dtype.itemsize:
        raise ValueError(f"an array has the type {dtype}")
    if math.prod(shape) * dtype.itemsize != len(data) - file.tell():
        raise ValueError(f"an array does not have its shape {shape}")
    return np.load(io.BytesIO(data), allow_pickle=False)
