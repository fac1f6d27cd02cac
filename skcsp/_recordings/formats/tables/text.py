"""Text files, however an editor or a spreadsheet saved them."""

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, dropwhile, islice, zip_longest
from pathlib import Path

import numpy as np

from ...errors import check_size, first_bytes, parsing
from ...units import parse_unit

FALLBACK_ENCODING = "cp1252"
CLOCK_TIME = re.compile(r"(?<![\d:.,])(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)(?![\d:])")

# Round sizes that bound time and memory: of what tells the layout, and of a batch.
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 1000, 2**20
_BATCH_VALUES = 2**19
# In order of preference. A comma and a space may separate numbers with decimal commas.
_SEPARATORS = ("\t", ";", "|", ",", ", ", " ")
_PADDING = ' \t\r\n,;|"\x1a\xa0\ufeff'
_COMMENT = re.compile(r"(#(?![A-Z/0]+[!?]|N/A)|%|//)+ *")  # not a spreadsheet's errors
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d+)*[.,]?|[.,]\d+)([eE][-+]?\d+)?")
# A cell that a quote opens and the line does not close, and the end of such a cell.
_OPEN_QUOTE = re.compile(r'(^|[,;|\t ])"([^"]|"")*$')
_CLOSING_QUOTE = re.compile(r'([^"]|"")*"([,;|\t ]|$)')
_MOST_BREAKS = 20
_ZERO = re.compile(r"0([.,]0*)?([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
# Emotiv's older programs list the names in one cell of the first line.
_LISTED_NAMES = re.compile(
    r'\blabels: *([^,;|\t"]+?) *(?:[,;|\t"]| \w+:|$)', re.IGNORECASE
)
_MISSING = ["", "nan", "NaN", "NAN", "-nan", "NA", "na", "N/A", "n/a", "#N/A", "null"]
_MISSING += ["NULL", "None", "none", "NONE", "-"]


def read_lines(path: Path) -> Generator[str, None, None]:
    """Yield the lines that hold anything, without their padding."""
    with path.open(encoding=_encoding(path), errors="replace") as file:
        for line in file:
            if stripped := line.strip(" \t\r\n,;\x1a\xa0"):
                yield stripped


def read_numbers(path: Path, dtype: type = np.float64) -> np.ndarray:
    """Read a table of numbers alone, into an array of shape (n_rows, n_columns)."""
    layout = detect_layout(path)
    # Separators at the end of a line leave empty columns.
    width = max(map(_extent, layout.rows))
    for line in filter(_is_content, layout.preamble.splitlines()):
        cells = _split(line, layout.separator)
        if _count_numbers(cells) and _extent(cells) == width:
            raise ValueError(
                f"The line {line[:40]!r} may be a title or a damaged row. Correct it, "
                "or start it with # if it is a title."
            )
    table = read_columns(path, layout, list(range(width)), dtype=dtype)[0].T
    if (is_short := np.isnan(table[:, -1]) & ~np.isnan(table[:, 0])).any():
        raise ValueError(
            f"Row {is_short.argmax() + 1} of the numbers has fewer than {width} "
            "values. The file is truncated or damaged."
        )
    return table


def _encoding(path: Path) -> str:
    start = first_bytes(path)[:4]
    if start in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return "utf-32"
    if start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    # These files start with an ASCII character, so a zero byte betrays UTF-16.
    if b"\0" in start[:2]:
        return "utf-16-le" if start[0] else "utf-16-be"
    try:
        with path.open("rb") as file:
            for _ in codecs.iterdecode(iter(partial(file.read, 2**20), b""), "utf-8"):
                pass
    except UnicodeDecodeError:
        return FALLBACK_ENCODING
    return "utf-8-sig"


@dataclass(frozen=True)
class Layout:
    """How a table was saved, as far as its first lines show."""

    encoding: str
    separator: str
    decimal: str
    thousands: str | None
    preamble: str  # the lines above the first row of samples
    header: list[str] | None
    units: list[str] | None  # a second row of the header
    first_line: int
    rows: list[list[str]]  # the first rows, all of the same length

    def to_number(self, cell: str) -> float | None:
        """Return the number in a cell, NaN for an empty one, and None for text."""
        if (cell := cell.strip()) in _MISSING:
            return np.nan
        if self.thousands:
            cell = cell.replace(self.thousands, "")
        if self.decimal == "," and "." in cell:
            return None
        try:
            return None if "_" in cell else float(cell.replace(self.decimal, "."))
        except ValueError:
            return None


def detect_layout(path: Path) -> Layout:
    """Find a table's encoding, separator, header and way of writing numbers."""
    encoding = _encoding(path)
    lines: dict[int, str] = {}
    n_characters = 0
    with path.open(encoding=encoding, errors="replace") as file:
        for number, line in _records(file):
            if line.strip(_PADDING):
                lines[number] = _plain(line.rstrip("\n"))
                n_characters += len(line)
            if len(lines) >= _SAMPLE_LINES or n_characters > _SAMPLE_CHARACTERS:
                break
    content = {number: line for number, line in lines.items() if _is_content(line)}
    with parsing("a table"):
        separator = _find_separator(list(content.values())[-100:])
        cells = {number: _split(line, separator) for number, line in content.items()}
    first_line = _find_first_row(cells)
    rows = [row for number, row in cells.items() if number >= first_line]
    above = {number: line for number, line in lines.items() if number < first_line}
    # OpenBCI's GUI 5 may start with a row of zeros, even where text belongs.
    is_zeros = all(_ZERO.fullmatch(cell) for cell in rows[0] if cell)
    if is_zeros and any(map(CLOCK_TIME.search, rows[-1])):
        first_line, rows = first_line + 1, rows[1:]
    header, units = _find_header(above, separator, rows)
    width = max(len(header or ()), _commonest([len(row) for row in rows]))
    width = max(width, 0 if header else max(map(_extent, rows)))

    def fit(row: list[str]) -> list[str]:
        return (row + [""] * width)[:width]

    return Layout(
        encoding,
        separator,
        *_find_marks(rows, separator, has_header=header is not None),
        preamble="\n".join(above.values()),
        header=header and fit(header),
        units=units and fit(units),
        first_line=first_line,
        rows=list(map(fit, rows)),
    )


def _records(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Yield the numbered lines, joining those that a break in quotes has parted."""
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        if '"' not in line or line.count('"') % 2 == 0 or not _OPEN_QUOTE.search(line):
            yield number, line
            continue
        parts = [(number, line)]
        for part in islice(numbered, _MOST_BREAKS):
            parts.append(part)
            if part[1].count('"') % 2:
                break
        if len(parts) > 1 and _CLOSING_QUOTE.match(parts[-1][1]):
            yield number, " ".join(text.rstrip("\n") for _, text in parts) + "\n"
        else:  # a stray quote, which must not swallow samples
            yield from parts


def _plain(text: str) -> str:
    return text.replace("\N{MINUS SIGN}", "-").replace("\xa0", " ")


def _is_content(line: str) -> bool:
    start = line.lstrip(_PADDING)
    # Only a line's first cell can open a comment; a later one may hold "#1".
    is_comment = start[:1] in "#%/" and _COMMENT.match(line.lstrip(' "\ufeff'))
    return bool(start) and not is_comment


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    elif separator == ", ":
        line, separator = line.replace(", ", ";"), ";"
    (cells,) = csv.reader([line], delimiter=separator, skipinitialspace=True)
    return [cell.strip(" \t\ufeff") for cell in cells]


def _count_numbers(row: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in row)


def _extent(row: list[str]) -> int:
    """Count the cells up to the last that holds anything."""
    return next((at for at in range(len(row), 0, -1) if row[at - 1]), 0)


def _commonest(values: list[int]) -> int:
    return Counter(values).most_common(1)[0][0] if values else 0


def _find_separator(lines: list[str]) -> str:
    def share_in_numbers(separator: str) -> float:
        rows = [_split(line, separator) for line in lines]
        if _commonest([len(row) for row in rows]) < 2:
            return 0
        cells = [cell for row in rows for cell in row if cell]
        return _count_numbers(cells) / len(cells)

    shares = {separator: share_in_numbers(separator) for separator in _SEPARATORS}
    # These are no part of any number or date, so they are there to separate.
    for separator in _SEPARATORS[:3]:
        if shares[separator] >= 0.25:
            return separator
    text = "\n".join(lines)
    has_decimal_commas = re.search(r"\d,\d", text) and not re.search(r"\.\d+,\S", text)
    if has_decimal_commas and shares[", "] > 0.5:
        return ", "
    return max(shares, key=shares.__getitem__)


def _find_first_row(cells: dict[int, list[str]]) -> int:
    # Rows of markers may outnumber those of samples.
    counts = list(map(_count_numbers, cells.values()))
    usual = _commonest(list(filter(None, counts))[-100:])
    for number, row in cells.items():
        if not usual:
            break
        filled, count = [cell for cell in row if cell], _count_numbers(row)
        # Programs that know no names number the columns.
        numbers = [cell for cell in filled if cell.isdigit()]
        is_numbering = len(numbers) == count > 2 and any(
            numbers == [str(at + start) for at in range(len(numbers))]
            for start in (0, 1)
        )
        n_missing = sum(cell in _MISSING for cell in filled)
        is_full = count and count + n_missing > usual / 2
        is_lost_sample = set(map(str.lower, filled)) == {"nan"}
        # Mind Monitor gives a marker a row of its own, even before the first sample.
        is_marker = (
            len(filled) == 2 and _extent(row) > usual > 2 and CLOCK_TIME.search(row[0])
        )
        if (is_full and not is_numbering) or is_lost_sample or is_marker:
            return number
    raise ValueError(
        "The file holds no table of samples, which has a row of numbers for each "
        "sample and a column for each channel."
    )


def _find_header(
    above: dict[int, str], separator: str, rows: list[list[str]]
) -> tuple[list[str] | None, list[str] | None]:
    """Return the names of the columns and the row of units, where there are any."""
    n_used = _commonest(list(map(_extent, rows)))
    units = None
    for number, line in reversed(above.items()):
        listed = _LISTED_NAMES.search(line)
        if listed and len(names := listed[1].split()) >= n_used:
            return names, units
        is_comment = not _is_content(line)
        text = _COMMENT.sub("", line.lstrip(), count=1) if is_comment else line
        cells = _split(text, separator)
        n_named = sum(map(bool, cells))
        if separator == " " and len(cells) > n_used:  # names may hold single spaces
            spaced = re.split(r"\s{2,}", text.strip())
            cells = spaced if len(spaced) >= n_used else cells
        if units is None and _is_units(cells):
            units = [cell.strip("()[]-") for cell in cells]
            continue
        is_exact = _extent(cells) in (n_used, max(map(_extent, rows)))
        has_spare = _extent(cells) > n_used and separator != " "
        if (is_exact or has_spare) and 2 * n_named > n_used:
            return cells, units
        if not is_comment and n_named >= max(2, n_used / 2):
            raise ValueError(
                f"Line {number} names {_extent(cells)} columns, but the rows below "
                f"it have {n_used}. Give each column one name, or start a title with "
                "#. If numbers have decimal commas, separate them with semicolons."
            )
    return None, units


def _is_units(cells: list[str]) -> bool:
    """Tell whether a row gives voltages, or repeats one word as no names would."""
    named = [cell.strip("()[]") for cell in cells if cell]
    n_voltages = sum(bool(parse_unit(cell)) for cell in named)
    n_repeats = max(Counter(named).values(), default=0)
    return 2 * n_voltages >= max(len(named), 1) or 2 * n_repeats > max(len(named), 2)


def _find_marks(
    rows: list[list[str]], separator: str, *, has_header: bool
) -> tuple[str, str | None]:
    """Return the decimal mark and the mark between thousands, or refuse to guess."""
    numbers = list(filter(_NUMBER.fullmatch, dict.fromkeys(chain.from_iterable(rows))))
    points, commas = ([cell for cell in numbers if mark in cell] for mark in ".,")
    if both := next((cell for cell in commas if "." in cell), None):
        decimal, other = (",", ".") if both.rfind(",") > both.rfind(".") else (".", ",")
        for cell in points if other == "." else commas:
            if not _GROUPED.fullmatch(cell.partition(decimal)[0]):
                raise ValueError(
                    f"The decimal mark is {other!r} in {cell}, but {decimal!r} in "
                    f"{both}. Save the table with one of the two, and without marks "
                    "between thousands."
                )
        return decimal, other
    sure_points, sure_commas = (
        [cell for cell in cells if not _GROUPED.fullmatch(cell)]
        for cells in (points, commas)
    )
    if sure_points and sure_commas:
        raise ValueError(
            f"The table has decimal points, as in {sure_points[0]}, and decimal "
            f"commas, as in {sure_commas[0]}. Save it with one of the two."
        )
    if sure_points or sure_commas:
        decimal, other = (".", ",") if sure_points else (",", ".")
        return decimal, other if points and commas else None
    # Semicolons are how spreadsheets make room for decimal commas. With any separator,
    # a column of 987 and 4.215, but never 4.21, is suspect too.
    is_mixed = any(
        any(map(_GROUPED.fullmatch, column))
        and any(cell.lstrip("-").isdigit() for cell in column)
        for column in zip_longest(*rows, fillvalue="")
    )
    if doubtful := points if separator == ";" or (is_mixed and points) else commas:
        raise ValueError(
            f"The mark in {doubtful[0]} may set off decimals or thousands. Save the "
            "table without marks between thousands, and with one more decimal."
        )
    padded = next((cell for cell in numbers if re.fullmatch(r"0\d+", cell)), None)
    if separator == "," and not (has_header or points) and padded:
        raise ValueError(
            f"The value {padded} suggests that commas both separate the numbers and "
            "mark their decimals. Save the table with semicolons between the numbers."
        )
    return "," if commas else ".", None


def read_columns(
    path: Path,
    layout: Layout,
    columns: list[int],
    as_text: Sequence[int] = (),
    as_clock: Sequence[int] = (),
    dtype: type = np.float64,
) -> tuple[np.ndarray, dict[int, list[str]]]:
    """Read ``columns`` into an array of shape (n_columns, n_rows).

    Those in ``as_text`` hold indices into the lists of their texts that come second,
    with -1 for an empty cell. Those in ``as_clock`` hold the seconds since midnight.
    """
    import pandas as pd

    with path.open(encoding=layout.encoding, errors="replace") as file:
        blocks = iter(partial(file.read, 2**20), "")
        n_lines = 1 + sum(block.count("\n") for block in blocks)
    check_size(n_lines * len(columns))
    values: np.ndarray = np.empty((len(columns), n_lines), dtype)
    n_rows = 0
    texts: dict[int, dict[str, int]] = {column: {} for column in as_text}
    width = len(layout.rows[0])
    numeric = [column for column in columns if column not in (*as_text, *as_clock)]
    # A spare column catches the rows that are too long.
    types = dict.fromkeys(range(width + 1), object) | dict.fromkeys(numeric, float)
    for batch in _batches(path, layout):
        text = _plain("".join(batch.values())).replace("\x1a", "")
        separator = {" ": r"\s+", ", ": ";"}.get(layout.separator, layout.separator)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", pd.errors.ParserWarning)
                frame = pd.read_csv(
                    io.StringIO(
                        text.replace(", ", ";") if layout.separator == ", " else text
                    ),
                    sep=separator,
                    names=list(types),
                    dtype=types,
                    index_col=False,
                    decimal=layout.decimal,
                    thousands=layout.thousands,
                    skipinitialspace=True,
                    na_values=_MISSING,
                    keep_default_na=False,
                )
            if frame[width].notna().any() or len(frame) != len(batch):
                raise ValueError("rows are of unequal length or have unpaired quotes")
        except (ValueError, pd.errors.ParserWarning) as error:
            raise ValueError(_find_fault(batch, layout, numeric, error)) from error
        for row, column in zip(values, columns, strict=True):
            part = frame[column]
            if (known := texts.get(column)) is not None:
                codes, found = pd.factorize(part)
                index = [known.setdefault(cell.strip(), len(known)) for cell in found]
                part = np.array([*index, -1])[codes]
            elif column in as_clock:
                digits = part.fillna("").str.replace(",", ".").str.extract(CLOCK_TIME)
                part = digits.astype(float).to_numpy() @ [3600, 60, 1]
            row[n_rows : n_rows + len(frame)] = part
        n_rows += len(frame)
    return values[:, :n_rows], {column: list(known) for column, known in texts.items()}


def _batches(path: Path, layout: Layout) -> Iterator[dict[int, str]]:
    """Yield the rows by line number, few enough at a time to keep the memory flat."""
    size = max(1, _BATCH_VALUES // len(layout.rows[0]))
    with path.open(encoding=layout.encoding, errors="replace") as file:
        lines = dropwhile(lambda line: line[0] < layout.first_line, _records(file))
        rows = ((number, line) for number, line in lines if _is_content(line))
        while batch := dict(islice(rows, size)):
            yield batch


def _find_fault(
    batch: dict[int, str], layout: Layout, numeric: list[int], error: Exception
) -> str:
    """Name the line that the parser refused, which its own message does not."""
    width = len(layout.rows[0])
    for number, line in batch.items():
        cells = _split(_plain(line.rstrip("\n")), layout.separator)
        if _extent(cells) > width:
            return (
                f"Line {number} has {_extent(cells)} values, but the table has "
                f"{width} columns. Correct or delete the line."
            )
        for column in numeric:
            if column < len(cells) and layout.to_number(cells[column]) is None:
                return (
                    f"Line {number} has {cells[column][:40]!r} in column {column + 1}, "
                    f"where a number such as 1{layout.decimal}5 belongs. Correct the "
                    "line, or start it with # if it is a comment."
                )
    return f"Lines {min(batch)} to {max(batch)} cannot be read as a table: {error}"
