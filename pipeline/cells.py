"""Values as spreadsheet cells. Users' text must stay text."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

_SIGNED_NUMBER = re.compile(r"[+-]\d+([.,]\d*)?([eE][+-]?\d+)?")


def csv_cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{round(value, 4):.15g}"
    text = str(value)
    runs_as_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if runs_as_formula and not _SIGNED_NUMBER.fullmatch(text) else text


def csv_text(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(csv_cell, header))
    writer.writerows(map(csv_cell, row) for row in rows)
    return out.getvalue()
