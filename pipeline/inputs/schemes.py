"""Crosswalks from published vegetation maps to classes. They are model-labelled; see docs/vegetation.md."""

import re
import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from geo.errors import InputError
from pipeline.inputs.values import value_key


def _words(value: str) -> str:
    """Names match whatever their punctuation: maps vary in hyphens, commas and ampersands."""
    return " ".join(re.findall(r"[^\W_]+(?:\.\d+)?", value_key(value).replace("&", " and ")))


@dataclass(frozen=True)
class Scheme:
    name: str
    title: str
    fields: tuple[str, ...]
    table: dict[str, str]
    note: str

    def classify(self, value: str) -> str | None:
        if value.strip().startswith("-"):
            return None  # a fill value, not the code without its sign
        # TASVEG and others write "(DOB) Eucalyptus obliqua dry forest" or "forest (Shrubby sub-formation)".
        code = re.match(r"\s*\((\w+)\)", value)
        for form in (value, code[1] if code else value, re.sub(r"\(.*\)\s*$", "", value)):
            if _words(form) in self.table:
                return self.table[_words(form)]
        return None


@cache
def all_schemes() -> dict[str, Scheme]:
    schemes = {}
    text = (files("pipeline.inputs") / "data" / "schemes.toml").read_text(encoding="utf-8")
    for name, entry in tomllib.loads(text).items():
        table = {_words(str(value)): target for target, values in entry["classes"].items() for value in values}
        schemes[name] = Scheme(name, entry["title"], tuple(entry["fields"]), table, entry.get("note", ""))
    return schemes


def load_scheme(name: str) -> Scheme:
    if name.casefold() not in all_schemes():
        raise InputError(f'vegetation.scheme: there is no scheme "{name}". Choose from: {", ".join(all_schemes())}.')
    return all_schemes()[name.casefold()]
