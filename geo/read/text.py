"""Text files and CSV tables as Windows and spreadsheets save them."""

import codecs
import csv
import io
import math
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from geo.errors import InputError, PassingFault, log

LARGEST_TABLE_BYTES = 200_000_000
_DELIMITERS = (",", ";", "\t", "|")
_LINES_BEFORE_HEADER = 50
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def read_text(path: Path, largest_bytes: int, encoding: str | None = None) -> str:
    """A file's text with plain newlines. The path "-" is standard input."""
    try:
        with sys.stdin.buffer if str(path) == "-" else path.open("rb") as file:
            raw = file.read(largest_bytes + 1)
    except FileNotFoundError:
        raise PassingFault(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise PassingFault(f"{path} cannot be read ({error.strerror}). Check the path and its permissions.") from None
    if len(raw) > largest_bytes:
        raise InputError(f"{path} is over the limit of {largest_bytes / 1e6:g} MB for this kind of file. Split it.")
    encoding = encoding or next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if not encoding and raw[:200].count(0) > len(raw[:200]) // 3:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except (UnicodeDecodeError, LookupError):
        text = "\0" if encoding else raw.decode("cp1252", errors="replace")
        if "\0" not in text:
            log.warning(f"{path.name} is not UTF-8, so it was read as Windows-1252. Check any accented letters.")
    if "\0" in text or raw.startswith(b"PK\3\4"):
        raise InputError(f'{path} is not a text file. Save it as UTF-8 text (in Excel: "CSV UTF-8").')
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def column_key(name: str) -> str:
    """A header as balmap spells it: " Setback (m)" is setback_m."""
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


@dataclass(frozen=True)
class Table:
    label: str
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    delimiter: str

    @cached_property
    def keys(self) -> list[str]:
        return [column_key(name) for name in self.header]

    def column(self, key: str) -> list[str]:
        if self.keys.count(key) > 1:
            raise InputError(f'{self.label} has two columns named "{key}". Remove or rename one.')
        index = self.keys.index(key)
        return [row[index] for row in self.rows]

    def numbers(self, key: str) -> list[float]:
        """A column as numbers, NaN where blank, with a decimal point or a decimal comma."""
        cells = [re.sub(r"\s", "", cell).replace("\u2212", "-").lstrip("'") for cell in self.column(key)]
        doubtful = "," if self.delimiter != ";" else "."
        settled = any(doubtful in cell and not _COULD_BE_THOUSANDS.fullmatch(cell) for cell in cells)
        values = []
        for line, cell in zip(self.lines, cells, strict=True):
            where = f'{self.label}, line {line}: {key} is "{cell}"'
            if doubtful in cell and not settled:
                raise InputError(f"{where}, which could be a decimal or thousands. Write it with no thousands mark.")
            if cell and not _NUMBER.fullmatch(cell.replace(",", ".")):
                raise InputError(f"{where}, which is not a number. Write it like 12.5, with no unit.")
            values.append(float(cell.replace(",", ".")) if cell else math.nan)
        return values


def read_table(
    path: Path, is_header: Callable[[Sequence[str]], bool], needs: str, encoding: str | None = None
) -> Table:
    """The table under the first row whose column keys satisfy `is_header`."""
    lines = read_text(path, LARGEST_TABLE_BYTES, encoding).split("\n")
    csv.field_size_limit(LARGEST_TABLE_BYTES)
    for skipped, line in enumerate(lines[:_LINES_BEFORE_HEADER]):
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            if is_header([column_key(cell) for cell in cells]):
                return _parse(path.name, "\n".join(lines[skipped:]), delimiter, skipped)
    raise InputError(f"{path.name}: no header row was found. The table needs {needs}.")


def _parse(label: str, text: str, delimiter: str, skipped: int) -> Table:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    header = [cell.strip() for cell in next(reader)]
    rows: list[list[str]] = []
    lines: list[int] = []
    for raw in reader:
        row, line = [cell.strip() for cell in raw], skipped + reader.line_num
        if any(row[len(header) :]):
            raise InputError(
                f"{label}, line {line}: {len(row)} cells stand under {len(header)} headers. "
                f'Put quotes round any value that holds "{delimiter}".'
            )
        if any("\n" in cell and cell.count(delimiter) >= len(header) - 1 for cell in raw) and len(row) < len(header):
            raise InputError(
                f"{label}: a quote opened after line {lines[-1] if lines else 1} is never closed. Close it."
            )
        row = (row + [""] * len(header))[: len(header)]
        if any(row) and row != header:
            rows.append(row)
            lines.append(line)
    used = [i for i, name in enumerate(header) if name or any(row[i] for row in rows)]
    names = [header[i] or f"column_{i + 1}" for i in used]
    return Table(label, names, [[row[i] for i in used] for row in rows], lines, delimiter)
