"""`balmap init`: a commented project file, drafted from the layers themselves."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import shapely
import tomli_w
from pyogrio.errors import DataSourceError

from geo.errors import InputError, counted, listed
from geo.frame import Frame
from geo.read.cover import VALUE_COLUMN
from geo.read.vectors import Layer
from pipeline.inputs.classes import BLANK, UNDECIDED, class_named
from pipeline.inputs.schemes import all_schemes, load_scheme
from pipeline.inputs.study import read_sites, read_vegetation_map
from pipeline.inputs.values import distinct, first_filled, value_key
from pipeline.project.loading import load_project, map_paths, overridden, relative_to, resolved
from pipeline.project.recognising import Recognised, id_columns, recognise
from pipeline.project.settings import Project

_CAUTIOUS_FDI = 100
_LAYER_NAMES = {
    "buildings": "build|house|footprint|dwelling",
    "vegetation": "veg|fuel|cover",
    "parcels": "parcel|cad|lot",
}
_HEADING = """\
# A balmap project, drafted by `balmap init`. Run it with: balmap run {name}
# Paths are relative to this file. Every setting is described in docs/inputs.md.
"""


def _source(role: str, given: str) -> dict[str, str]:
    """A path, with its layer if it is written FILE:LAYER or just one of several is named for the role."""
    path, _, layer = given.rpartition(":")
    if not os.path.exists(given) and os.path.exists(path):
        return {"path": path, "layer": layer}
    with suppress(DataSourceError):
        names = [name for name, kind in pyogrio.list_layers(given) if kind and not name.startswith("bal_")]
        likely = [name for name in names if re.search(_LAYER_NAMES[role], name, re.IGNORECASE)]
        if len(names) > 1 and len(likely) != 1:
            raise InputError(
                f"{Path(given).name} holds {len(names)} layers: {listed(names, 40)}. "
                f"Say which one to use, for example: --{role} {given}:{names[0]}"
            )
        if len(names) > 1:
            return {"path": given, "layer": likely[0]}
    return {"path": given}


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _class_lines(
    layer: Layer, frame: Frame, found: Recognised, project: Project, is_raster: bool
) -> dict[str, tuple[str, float]]:
    """Each value's proposed class and its hectares, the largest first."""
    values, index = distinct(first_filled(layer, found.fields))
    valid = np.where(shapely.is_empty(layer.geometry), np.array(None), layer.geometry)
    hectares = np.bincount(index, np.nan_to_num(frame.area_m2(frame.project(valid, layer.crs))), len(values)) / 1e4
    given = {value_key(value): name for value, name in project.vegetation.classes.items()}
    rows: dict[str, tuple[str, str, float]] = {}
    for value, area_ha in zip(values, hectares, strict=True):
        if value is None and is_raster and BLANK not in given:
            continue
        text = " ".join((value or BLANK).split())
        proposed = (found.scheme and found.scheme.classify(text)) or class_named(text, project.physics)
        text, name, so_far = rows.get(key := value_key(text), (text, given.get(key) or proposed or UNDECIDED, 0.0))
        rows[key] = (text, name, so_far + area_ha)
    return {text: (name, area_ha) for text, name, area_ha in sorted(rows.values(), key=lambda row: -row[2])}


def _class_section(
    classes: Mapping[str, tuple[str, float]], found: Recognised, project: Project, is_raster: bool
) -> str:
    lines = ["[vegetation.classes]", f"# Classes: {', '.join([*project.physics.fuels, 'none'])}."]
    if found.scheme:
        lines += [f"# Recognised as {found.scheme.title}. These proposals are model-labelled and lean to the more"]
        lines += ["# hazardous class. Have someone who knows the area review them."]
        lines += [f"# {found.scheme.note}"] * bool(found.scheme.note)
    elif any(name == UNDECIDED for name, _ in classes.values()):
        lines += [f"# No scheme was recognised. If it is one of {', '.join(all_schemes())},"]
        lines += ["# run balmap init again with --set vegetation.scheme=NAME."]
    entries = {f"{_quoted(value)} = {_quoted(name)}": (name, area) for value, (name, area) in classes.items()}
    width = min(max(map(len, entries), default=0), 70)
    for entry, (name, area_ha) in entries.items():
        lines.append(f"{entry:<{width}}  # {area_ha:>10,.2f} ha{'  <-- CHOOSE A CLASS' * (name == UNDECIDED)}")
    if is_raster:
        lines += ["# Buildings within range of nodata cells are not assessed, unless you give nodata a class:"]
        lines += ['# nodata = "none"']
    return "\n".join(lines) + "\n"


def write_draft(
    out: Path, paths: Mapping[str, str | None], dem: list[str], overrides: Mapping[str, Any], force: bool
) -> str:
    """Write the file, and return what to tell the user."""
    if out.exists() and not force:
        raise InputError(f"{out} exists already. Choose another name with --out, or replace it with --force.")
    sources = {
        role: {"path": path} if f"{role}.layer" in overrides else _source(role, path)
        for role, path in paths.items()
        if path
    }
    given = {"fdi": _CAUTIOUS_FDI, "method": 2, **sources, "dem": {"path": dem if len(dem) > 1 else dem[0]}}
    settings = resolved(overridden(given, overrides), Path.cwd())
    project = load_project(settings)
    sites = read_sites(project)
    layer, outline, _ = read_vegetation_map(project, sites)
    is_raster, source = outline is not None, project.vegetation
    scheme = load_scheme(source.scheme) if source.scheme else None
    found = recognise(layer, project.physics, [VALUE_COLUMN] if is_raster else source.field, scheme)
    if not found.fields:
        raise InputError(f"{layer.label} has no column that could hold a class. Add one, with values such as forest.")
    classes = _class_lines(layer, sites.frame, found, project, is_raster)

    told = [f"Wrote {out}"]
    chosen = {
        (role, "id"): id_columns(f.layer)
        for role, f in (("buildings", sites.buildings), ("parcels", sites.parcels))
        if f
    }
    for (section, key), names in (chosen | {("vegetation", "field"): None if is_raster else found.fields}).items():
        if names and key not in settings[section]:
            settings[section][key] = names if len(names) > 1 else names[0]
            told.append(f"  {section}.{key}: {listed(names)}")
    told += [f"  Vegetation scheme: {found.scheme.title}. Review the proposed classes."] if found.scheme else []
    settings["vegetation"].pop("classes", None)
    text = _render(settings, out, assumed_fdi=not {"fdi", "region"} & set(overrides))
    text += "\n" + _class_section(classes, found, project, is_raster)
    tomllib.loads(text)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{out} cannot be written ({error.strerror}). Choose another place with --out.") from None
    if not {"fdi", "region"} & set(overrides):
        told.append(f"  FDI: {_CAUTIOUS_FDI}, the highest in AS 3959. Change it, or set region, to suit the place.")
    if undecided := [value for value, (name, _) in classes.items() if name == UNDECIDED]:
        told.append(f'Choose a class for {counted(len(undecided), "value")} marked "?" in it: {listed(undecided)}.')
    return "\n".join([*told, f"Then run: balmap run {out}"])


def _render(settings: dict[str, Any], out: Path, assumed_fdi: bool) -> str:
    folder = out.absolute().parent

    def portable(path: str) -> str:
        relative = relative_to(folder, path)
        return Path(path).as_posix() if relative.startswith("../../") else relative

    settings = {**settings, "output": {"path": str(folder / "bal.gpkg"), **settings.get("output", {})}}
    body = tomli_w.dumps(map_paths(settings, portable))
    advice = '# CHECK: 100 is the highest FDI in AS 3959. Give your own, or replace it with, say, region = "TAS".\n'
    body = body.replace("method = 2\n", "method = 2  # or 1, for the tables of AS 3959\n", 1)
    return f"{_HEADING.format(name=out.name)}\n{advice * assumed_fdi}{body}"
