"""Which files belong together, and which may be written."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .._recordings.formats.detect import list_recordings
from .._recordings.formats.tables.samples import TABLE_ENDINGS, have_same_columns
from .._recordings.subjects import SET4A_NAME, subject_of
from .._storage.files import check_writable

# A forgotten path, as in "--csv *.edf", makes the first recording the output.
_RECORDING_ENDINGS = (
    *(".bdf", ".edf", ".eeg", ".fif", ".gdf", ".mat", ".set", ".vhdr"),
    *(".fdt", ".vmrk", ".xdf", "_channels.tsv", "_events.tsv"),
    *("_cnt.txt", "_mrk.txt", "_nfo.txt"),
)

_LONGEST_HEADER = 1 << 20  # bytes of text, far more than any format puts first
# Each recording, with its true-label file if it has one.
Labelled = list[tuple[Path, Path | None]]


@dataclass(frozen=True)
class Subject:
    """The files behind one subject's rows. The synthetic set has none."""

    name: str
    train: Labelled = field(default_factory=list)
    test: Labelled = field(default_factory=list)


def find_subjects(options: Namespace) -> list[Subject]:
    """Group the files by subject, in the order given."""
    if not options.files:
        return [Subject("synthetic")]
    train_files, test_files = (
        expand_folders(options.files, options.classes_from),
        expand_folders(options.test, options.classes_from),
    )
    files = [*train_files, *test_files]
    labels = match_labels(files, options.labels, test_files or files)
    train, test = _by_subject(train_files), _by_subject(test_files)
    # Files of one trial each are numbered, and seldom named after a subject.
    are_trials = options.classes_from and any(subject_of(f) == f.stem for f in files)
    if options.pool or are_trials or len(train) == len(test) == 1:
        name = next(iter(train)) if len(train) == 1 else "pooled"
        train, test = {name: train_files}, {name: test_files}
    elif test and (unmatched := sorted(train.keys() ^ test.keys())):
        raise ValueError(
            f"Every subject needs files to train on and to test on, and "
            f"{', '.join(unmatched)} lack one or the other. If all the files are of "
            "one subject, add --pool."
        )
    return [
        Subject(
            name,
            [(path, labels.get(path)) for path in paths],
            [(path, labels.get(path)) for path in test.get(name, [])],
        )
        for name, paths in train.items()
    ]


def expand_folders(
    paths: Sequence[Path], classes_from: str | None = None
) -> list[Path]:
    """Put the recordings of each folder in its place."""
    return [file for path in paths for file in list_recordings(path, classes_from)]


def match_labels(
    files: Sequence[Path], labels: Sequence[Path], in_order: Sequence[Path]
) -> dict[Path, Path]:
    """Give each label file to the recording it is named after, or go by order."""
    by_name = {
        file: label for label in labels for file in files if _is_named(label, file)
    }
    if sorted(by_name.values()) == sorted(labels):
        return by_name
    by_order = dict(zip(in_order, labels, strict=False))
    agree = all(by_order.get(file) == label for file, label in by_name.items())
    if len(labels) == len(in_order) and agree:
        return by_order
    raise ValueError(
        f"Cannot tell which recordings {', '.join(map(str, labels))} belong to. "
        "Name label files after their recordings, as A01E.mat is after A01E.gdf, or "
        f"give one for each of {', '.join(map(str, in_order))}, in that order."
    )


def check_outputs(
    given: Sequence[Path | None], recordings: Sequence[Path], others: Sequence[Path]
) -> None:
    """Refuse outputs that cannot be written, or would destroy something."""
    outputs = [path for path in given if path is not None]
    inputs = {_identity(path) for path in (*recordings, *others)}
    for path in outputs:
        if _identity(path) in inputs or _looks_like_recording(path, recordings):
            raise ValueError(
                f"Will not write to {path}, which is an input, or holds or is named "
                "like a recording. Give --csv and --report a file name of their own."
            )
        check_writable(path)
    if len(set(map(_identity, outputs))) < len(outputs):
        raise ValueError("--csv and --report name the same file. Give each its own.")


def _looks_like_recording(path: Path, recordings: Sequence[Path]) -> bool:
    """Go by the name, by binary content or, as results are tables too, by columns."""
    if path.name.lower().endswith(_RECORDING_ENDINGS):
        return True
    if path.is_file() and path.suffix.lower() not in TABLE_ENDINGS:
        with path.open("rb") as file:
            if b"\0" in file.read(_LONGEST_HEADER):
                return True
    tables = [file for file in recordings if file.suffix.lower() in TABLE_ENDINGS]
    return any(have_same_columns(path, table) for table in tables[:1])


def _by_subject(files: Sequence[Path]) -> dict[str, list[Path]]:
    subjects: dict[str, list[Path]] = {}
    for path in files:
        name = subject_of(path)
        # ann/run.fif and bob/run.fif are not runs of one subject.
        namesakes = [other for other in files if other.stem == path.stem == name]
        subjects.setdefault(str(path) if len(namesakes) > 1 else name, []).append(path)
    return subjects


def _is_named(label: Path, recording: Path) -> bool:
    if SET4A_NAME.search(label.stem):
        return subject_of(label) == subject_of(recording)
    stem = recording.stem.removesuffix("_cnt").casefold()
    return f"{label.stem}_".casefold().startswith(f"{stem}_")


def _identity(path: Path) -> object:
    """Return what is equal for all the names of a file, links included."""
    if path.exists() and (status := path.stat()).st_ino:
        return status.st_dev, status.st_ino
    return path.resolve()
