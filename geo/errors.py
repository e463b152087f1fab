"""How faults in the user's input are told."""

import difflib
import logging
from collections.abc import Iterable

# Warnings about input that was usable. The command line prints them; each run records them.
log = logging.getLogger("balmap")


class InputError(Exception):
    """The user's input is at fault. The message says what, where, and what to do."""


class PassingFault(InputError):
    """A file is missing, locked or unreadable. Trying again later may work."""


def listed(names: Iterable[object], most: int = 12) -> str:
    quoted = [f'"{name}"' for name in names]
    more = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def did_you_mean(name: str, choices: Iterable[str]) -> str:
    by_case = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(name.casefold(), by_case, n=1)
    return f' Did you mean "{by_case[close[0]]}"?' if close else ""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
