"""Dates as Australian fire agencies write them."""

import re
from contextlib import suppress
from datetime import date, datetime

_DAY_FIRST = ("%d %m %Y", "%d %b %Y", "%d %B %Y", "%d %m %y", "%d %b %y")


def parse_period(text: str) -> tuple[date, date]:
    """The first and last day that a date, a year or a fire season (July to June) can mean."""
    text = text.strip()
    if season := re.fullmatch(r"(\d{4})\s*[-/\u2013]?\s*(\d{2}|\d{4})", text):
        year, following = int(season[1]), int(season[2])
        if 1700 < year < 9999 and following in (year + 1, (year + 1) % 100):
            return date(year, 7, 1), date(year + 1, 6, 30)
    with suppress(ValueError):
        if re.fullmatch(r"\d{4}", text):
            return date(int(text), 1, 1), date(int(text), 12, 31)
        iso = re.match(r"(\d{4})([-/.]?)(\d\d?)\2(\d\d?)(?:$|[T ])", text)
        if iso and (iso[2] or len(iso[3] + iso[4]) == 4):
            return (day := date(int(iso[1]), int(iso[3]), int(iso[4]))), day
    words = " ".join(re.split(r"[-/.,\s]+", text)[:3])
    for pattern in _DAY_FIRST:
        with suppress(ValueError):
            return (day := datetime.strptime(words, pattern).date()), day
    raise ValueError(
        f'"{text}" is not a date. Write 2026-12-01, or 1/12/2026 with the day first, or a season such as 2019-20.'
    )
