"""Vegetation as single valid polygons, each with a class, a fuel and any reason to leave it out."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from pyproj import CRS

from geo import shapes
from geo.arrays import Bools, Bounds, Geometries, Ints, grown
from geo.errors import InputError, counted, listed, log
from geo.exclusions import COUNTED, find_exclusions
from geo.frame import Frame
from geo.read.cover import VALUE_COLUMN, read_cover
from geo.read.rasters import is_raster
from geo.read.vectors import Layer, require_file
from physics.presets import Fuel
from physics.sites import HIGHEST_FDI, checked
from pipeline.inputs.classes import NONE, UNMAPPED, classify
from pipeline.inputs.features import MOST_POLYGON_VERTICES, open_source
from pipeline.inputs.values import distinct, first_filled, numbers
from pipeline.project.faults import blamed_on
from pipeline.project.settings import Project, VegetationSource

NO_FUEL = -1
_USUAL_FIELDS = ("class", "vegetation")


class Stand(NamedTuple):
    """A fuel in its weather: all that tells one polygon's fire from another's."""

    fuel: Fuel
    fdi: float
    exclusion: int = COUNTED


@dataclass(frozen=True)
class Vegetation:
    label: str
    polygons: Geometries
    source_value: np.ndarray
    class_name: np.ndarray
    stand: Ints  # into `stands`, or NO_FUEL
    stands: list[Stand]
    exclusion: Ints
    off_map: Geometries  # round a raster
    is_raster: bool
    extent: Bounds

    def recut(self, polygons: Geometries, rows: Ints) -> "Vegetation":
        """Other polygons, each with the values of one of these."""
        per_row = {name: getattr(self, name)[rows] for name in ("source_value", "class_name", "stand", "exclusion")}
        return replace(self, polygons=polygons, **per_row)

    @cached_property
    def unmapped(self) -> Geometries:
        """Ground of which the map says nothing."""
        return np.concatenate([self.polygons[self.class_name == UNMAPPED], self.off_map])


def open_vegetation(source: VegetationSource, within: tuple[Bounds, CRS]) -> tuple[Layer, Geometries | None]:
    """The map as polygons, and for a raster the outline of the part that was read."""
    require_file(source.path)
    if is_raster(source.path, source.layer):
        return read_cover(source.path, source.layer, source.crs, within)
    return open_source(source, within), None


def _class_fields(layer: Layer, source: VegetationSource) -> list[str]:
    usual = [name for name in layer.attributes.column_names if name.casefold() in _USUAL_FIELDS]
    if not source.field and len(usual) != 1:
        raise InputError(
            f'{layer.label}: say which column holds the vegetation class, with field = "..." under [vegetation]. '
            f"Its columns are: {listed(layer.attributes.column_names, 40)}."
        )
    return source.field or usual


def _stands(layer: Layer, class_name: np.ndarray, project: Project) -> tuple[list[Stand], Ints]:
    """The distinct fuels, after any overrides from columns, and each feature's."""
    preset, columns = project.physics, project.vegetation.columns.model_dump(exclude_none=True)
    burns = ~np.isin(class_name, [NONE, UNMAPPED])
    names, name_index = np.unique(class_name[burns].astype(str), return_inverse=True)
    # NaN never equals itself, so blanks go through `unique` as infinity.
    overrides = [np.nan_to_num(numbers(layer, column)[burns], nan=np.inf) for column in columns.values()]
    kinds, kind_index = np.unique(np.column_stack([name_index, *overrides]), axis=0, return_inverse=True)
    stands = []
    for name, *values in kinds:
        changes = {field: value for field, value in zip(columns, values, strict=True) if value != np.inf}
        fuel = preset.fuel(names[int(name)])
        with blamed_on(f"{layer.label}: a {fuel.name} polygon's own values (blank keeps the class's)", Fuel):
            fdi = float(checked("fdi", changes.pop("fdi", project.design_fdi), 1, HIGHEST_FDI))
            if "surface_t_ha" in changes and "total_t_ha" not in changes:
                changes["total_t_ha"] = fuel.total_t_ha - fuel.surface_t_ha + changes["surface_t_ha"]
            stands.append(Stand(Fuel(**{**fuel.model_dump(), **{k: float(v) for k, v in changes.items()}}), fdi))
    stand = np.full(len(class_name), NO_FUEL)
    stand[burns] = kind_index.ravel()
    return stands, stand


def placed_polygons(layer: Layer, burns: Bools, frame: Frame) -> tuple[Geometries, Ints]:
    shapes.refuse_too_detailed(layer.geometry, layer.fids, MOST_POLYGON_VERTICES, layer.label)
    thin = burns & np.isin(shapely.get_dimensions(layer.geometry), (shapes.POINT, shapes.LINE))
    if (thin := thin & ~shapely.is_empty(layer.geometry)).any():
        raise InputError(
            f"{layer.label} has points or lines for vegetation ({counted(int(thin.sum()), 'feature')}, the first "
            f'being {layer.fids[thin][0]}). Buffer them into polygons, or give their value the class "none".'
        )
    valid = shapes.repaired(layer.geometry)[0]
    moved = frame.project(valid, layer.crs)
    polygons, rows = shapes.polygon_parts(moved if moved is valid else shapes.repaired(moved)[0])
    if lost := len(np.setdiff1d(np.flatnonzero(burns), rows)):
        log.warning(f"{layer.label}: left out {counted(lost, 'feature')} of vegetation with no area.")
    return polygons, rows


def as_vegetation(layer: Layer, outline: Geometries | None, project: Project, frame: Frame) -> Vegetation:
    source = project.vegetation
    fields = [VALUE_COLUMN] if outline is not None else _class_fields(layer, source)
    values, index = distinct(first_filled(layer, fields))
    field = None if outline is not None else '" or "'.join(fields)
    class_name = np.array(classify(values, index, source, project.physics, layer.label, field), dtype=object)[index]
    stands, stand = _stands(layer, class_name, project)
    polygons, rows = placed_polygons(layer, stand != NO_FUEL, frame)
    # An order of their own, so that no result depends on the file's.
    order = np.lexsort((stand[rows], shapely.area(polygons), *shapely.bounds(polygons).T))
    polygons, rows = polygons[order], rows[order]
    off_map = np.empty(0, dtype=object) if outline is None else outside(frame.project(outline, layer.crs)[0])
    source_value = np.array(values, dtype=object)[index[rows]]
    exclusion = np.full(len(rows), COUNTED)
    return Vegetation(
        layer.label,
        polygons,
        source_value,
        class_name[rows],
        stand[rows],
        stands,
        exclusion,
        off_map,
        outline is not None,
        tuple(shapely.total_bounds(polygons)) if len(polygons) else (0, 0, 0, 0),
    )


def outside(area: shapely.Geometry) -> Geometries:
    """All the ground round an area."""
    return np.array([shapely.box(*grown(area.bounds, 1e7)).difference(area)])


def with_exclusions(vegetation: Vegetation, buildings: Geometries, read: Bounds, touching_m: float) -> Vegetation:
    burns = vegetation.stand != NO_FUEL
    unseen = np.concatenate([vegetation.unmapped, outside(shapely.box(*read))])
    exclusion = np.full(len(burns), COUNTED)
    exclusion[burns] = find_exclusions(vegetation.polygons[burns], buildings, unseen, touching_m)
    return replace(vegetation, exclusion=exclusion)
