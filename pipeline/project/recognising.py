"""Working out which column is an id, which holds the vegetation class, and by what scheme."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pyarrow as pa

from geo.read.vectors import Layer
from physics import Preset
from pipeline.inputs.classes import class_named
from pipeline.inputs.schemes import Scheme, all_schemes
from pipeline.inputs.values import distinct, first_filled, value_key

_ID_NAME = re.compile(r"id$|^id|_i$|pfi|ufi|lot|spi|number|_no$|^ref|key", re.IGNORECASE)
_CLASS_NAME = re.compile(r"class|veg|fuel|cover|type|group|code|categ|form|communit", re.IGNORECASE)
_MOST_CLASSES = 5000
_AUSTRALIAN_ALBERS = 3577


@dataclass(frozen=True)
class Recognised:
    fields: list[str]
    scheme: Scheme | None


def _plain_columns(layer: Layer) -> list[str]:
    kinds = (
        pa.types.is_integer,
        pa.types.is_floating,
        pa.types.is_string,
        pa.types.is_large_string,
        pa.types.is_dictionary,
    )
    names = layer.attributes.column_names
    return [f.name for f in layer.attributes.schema if any(kind(f.type) for kind in kinds) and names.count(f.name) == 1]


def id_columns(layer: Layer) -> list[str] | None:
    """A column, or two that fill each other's blanks, named like an id and different for every feature."""
    named = sorted(filter(_ID_NAME.search, _plain_columns(layer)), key=lambda name: name.casefold() != "id")[:8]
    for names in (*combinations(named, 1), *combinations(named, 2)):
        ids = first_filled(layer, names)
        if not ids.null_count and len(ids.unique()) == len(ids):
            return list(names)
    return None


def _is_bare_code(value: str) -> bool:
    return len(value.strip()) == 1 or value_key(value).isdigit()


def _codes_are_telling(scheme: Scheme, values: Sequence[str], fields: Sequence[str], layer: Layer) -> bool:
    """Small numbers and single letters fit many maps, and a wrong guess could call a forest harmless."""
    names = " ".join([layer.label, layer.name or "", *fields]).casefold()
    all_fit = all(scheme.classify(value) for value in values)
    match scheme.name:
        case "nvis":
            on_its_grid = layer.name is None and layer.crs.to_epsg(50) == _AUSTRALIAN_ALBERS
            return "nvis" in names or "mvg" in names or (all_fit and on_its_grid)
        case "worldcover":
            distinctive = len(values) >= 3 and any(int(value_key(v)) >= 40 for v in values if value_key(v).isdigit())
            return "worldcover" in names or (all_fit and distinctive)
        case "bfpl":
            return all_fit and any(hint in names for hint in ("bfpl", "prone"))
    return all_fit


def _share_placed(layer: Layer, fields: list[str], scheme: Scheme | None, preset: Preset) -> float:
    found, index = distinct(first_filled(layer, fields))
    values = [value for value in found if value is not None]
    if not values or len(values) > _MOST_CLASSES:
        return 0.0
    if scheme and all(map(_is_bare_code, values)) and not _codes_are_telling(scheme, values, fields, layer):
        return 0.0
    placed = [bool(v and (scheme.classify(v) if scheme else class_named(v, preset))) for v in found]
    return float(np.array(placed)[index].mean())


def recognise(layer: Layer, preset: Preset, fields: list[str] | None, scheme: Scheme | None) -> Recognised:
    """The columns and scheme that place the most features; a given one of either is kept."""
    columns = _plain_columns(layer)
    best, best_share = None, 0.0
    for candidate in [scheme] if scheme else [None, *all_schemes().values()]:
        usual = [
            c for name in (candidate.fields if candidate else ()) for c in columns if c.casefold() == name.casefold()
        ]
        # OpenStreetMap spreads its classes over several columns.
        together = [usual] if candidate and candidate.name == "osm" and usual else []
        for choice in [fields] if fields else [*together, *([column] for column in [*usual, *columns])]:
            if (share := _share_placed(layer, choice, candidate, preset)) > best_share:
                best, best_share = Recognised(choice, candidate), share
    if best and best_share >= 0.3:
        return best
    likely = sorted(columns, key=lambda c: (not _CLASS_NAME.search(c), bool(_ID_NAME.search(c))))
    return Recognised(fields or (best.fields if best else likely[:1]), scheme)
