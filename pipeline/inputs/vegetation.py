"""Vegetation as single valid polygons, each with a class, a fuel and any reason to leave it out."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely
from pyproj import CRS

from geo import shapes
from geo.arrays import Bools, Bounds, Geometries, Ints, grown, unique_rows
from geo.coverage import find_gaps, is_wall_to_wall
from geo.errors import InputError, counted, listed, log
from geo.exclusions import COUNTED, STRIP, STRIP_END_ON, find_exclusions
from geo.frame import Frame
from geo.read.cover import VALUE_COLUMN, read_cover
from geo.read.layer import Layer
from geo.read.rasters import is_raster
from geo.strips import strips_end_on
from physics.presets import Fuel
from physics.sites import HIGHEST_FDI, checked
from pipeline.inputs.classes import NONE, UNDECIDED, UNMAPPED, classify, users_classes
from pipeline.inputs.features import MOST_POLYGON_VERTICES, as_areas, check_datum_in, open_source
from pipeline.inputs.values import distinct, first_filled, numbers, value_key
from pipeline.project.faults import blamed_on
from pipeline.project.settings import Project, VegetationSource

NO_FUEL = -1
POLYGON_ACCURACY_M = 5.0
_PER_ROW = ("source_value", "class_name", "stand", "exclusion", "plot", "strip")
_USUAL_FIELDS = ("class", "vegetation")


class Stand(NamedTuple):
    """A fuel, its fire danger index, and any reason to exclude it. Polygons with the same stand burn alike."""

    fuel: Fuel
    fdi: float
    exclusion: int = COUNTED
    plot: str | None = None  # the assessor's, if it is one
    slope_deg: float | None = None  # where it was measured on site
    site_slope_deg: float | None = None


@dataclass(frozen=True)
class Vegetation:
    label: str
    polygons: Geometries
    source_value: np.ndarray
    class_name: np.ndarray
    stand: Ints  # into `stands`, or NO_FUEL
    stands: list[Stand]
    exclusion: Ints
    plot: np.ndarray  # the name of the assessor's plot, or None
    strip: Ints  # the number of the narrow strip that it is part of, or -1
    off_map: Geometries  # round a raster
    is_raster: bool
    extent: Bounds
    gaps: Geometries  # where a polygon map says nothing, though it should
    accuracy_m: float  # how far a mapped edge may be from the true one
    wall_to_wall: bool = True
    end_on: Ints = field(
        default_factory=lambda: np.empty((0, 2), np.int64)
    )  # each building, and a strip that points at it

    @classmethod
    def none(cls, label: str, accuracy_m: float | None) -> "Vegetation":
        """No map at all, for plots to be put into."""
        shapes, numbers = np.empty(0, dtype=object), np.empty(0, np.int64)
        per_row: dict[str, Any] = {
            name: numbers if name in ("stand", "exclusion", "strip") else shapes for name in _PER_ROW
        }
        return cls(
            label,
            shapes,
            stands=[],
            off_map=shapes,
            is_raster=False,
            extent=(0, 0, 0, 0),
            gaps=shapes,
            accuracy_m=POLYGON_ACCURACY_M if accuracy_m is None else accuracy_m,
            **per_row,
        )

    def followed_by(self, other: "Vegetation") -> "Vegetation":
        """Both sets of polygons. All else is the other's, whose stands must begin with ours."""
        per_row: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), getattr(other, name)]) for name in ("polygons", *_PER_ROW)
        }
        return replace(other, **per_row)

    def recut(self, polygons: Geometries, rows: Ints) -> "Vegetation":
        """Other polygons, each with the values of one of these."""
        per_row = {name: getattr(self, name)[rows] for name in _PER_ROW}
        return replace(self, polygons=polygons, **per_row)

    @cached_property
    def unmapped(self) -> Geometries:
        """Ground that the map marks as unknown, or that lies off a raster."""
        return np.concatenate([self.polygons[self.class_name == UNMAPPED], self.off_map])

    @cached_property
    def unseen(self) -> Geometries:
        """All ground of which the map says nothing."""
        return np.concatenate([self.unmapped, self.gaps])


def open_vegetation(source: VegetationSource, within: tuple[Bounds, CRS]) -> tuple[Layer, Geometries | None]:
    """The map as polygons, and for a raster the outline of the part that was read."""
    if is_raster(source.path, source.layer):
        layer, outline = read_cover(source.path, source.layer, source.band, source.crs, within)
        if len(layer.fids):
            check_datum_in(layer, *within)
        return layer, outline
    return open_source(source, within), None


def _class_fields(layer: Layer, source: VegetationSource) -> list[str]:
    usual = [name for name in layer.attributes.column_names if name.casefold() in _USUAL_FIELDS]
    if not source.field and len(usual) != 1:
        raise InputError(
            f'{layer.label}: say which column holds the vegetation class, with field = "..." under [vegetation], '
            'or give all its polygons one class, with single_class = "forest". '
            f"Its columns are: {listed(layer.attributes.column_names, 40)}."
        )
    return source.field or usual


def _raster_values(layer: Layer, project: Project) -> pa.Array:
    """Each polygon's code, or its name in the raster's table if `field` is set and `classes` lacks the code."""
    source, codes = project.vegetation, first_filled(layer, [VALUE_COLUMN]).cast(pa.string())
    if not source.field:
        return codes
    if missing := [name for name in source.field if not layer.has(name)]:
        columns = listed(layer.attributes.column_names[1:]) or "none"
        log.warning(f'{layer.label} has no column "{missing[0]}", so its codes were used. Its columns: {columns}.')
        return codes
    by_code = pc.is_in(codes, pa.array(list(users_classes(source, project.physics)), pa.string()))
    return pc.if_else(by_code, codes, pc.coalesce(first_filled(layer, source.field).cast(pa.string()), codes))


def _classes(layer: Layer, is_raster: bool, project: Project) -> tuple[np.ndarray, np.ndarray]:
    """Each feature's value in the map, and its class."""
    source = project.vegetation
    if source.single_class is not None:
        if is_raster or source.single_class == UNDECIDED:
            remedy = "A raster's codes each need a class" if is_raster else 'Replace its "?" with one, such as "forest"'
            raise InputError(f"{layer.label}: vegetation.single_class gives no usable class. {remedy}.")
        with blamed_on("vegetation.single_class"):
            name = NONE if value_key(source.single_class) == NONE else project.physics.fuel(source.single_class).name
        return np.full(len(layer.fids), None, dtype=object), np.full(len(layer.fids), name, dtype=object)
    fields = [] if is_raster else _class_fields(layer, source)
    values, index = distinct(first_filled(layer, fields) if fields else _raster_values(layer, project))
    classes = classify(values, index, source, project.physics, layer.label, '" or "'.join(fields) or None)
    return np.array(values, dtype=object)[index], np.array(classes, dtype=object)[index]


def _stands(layer: Layer, class_name: np.ndarray, project: Project) -> tuple[list[Stand], Ints]:
    """The distinct fuels, after any overrides from columns, and each feature's."""
    preset, columns = project.physics, project.vegetation.columns.model_dump(exclude_none=True)
    burns = ~np.isin(class_name, [NONE, UNMAPPED])
    names = sorted(set(class_name[burns]))
    name_index = pc.index_in(pa.array(class_name[burns], pa.string()), pa.array(names, pa.string())).to_numpy()
    # NaN never equals itself, so blanks go through `unique` as infinity.
    overrides = [np.nan_to_num(numbers(layer, column)[burns], nan=np.inf) for column in columns.values()]
    kinds, kind_index = unique_rows(np.column_stack([name_index, *overrides]))
    stands = []
    for name, *values in kinds:
        changes = {column: value for column, value in zip(columns, values, strict=True) if value != np.inf}
        fuel = preset.fuel(names[int(name)])
        with blamed_on(f"{layer.label}: a {fuel.name} polygon's own values (blank keeps the class's)", Fuel):
            fdi = float(checked("fdi", changes.pop("fdi", project.design_fdi), 1, HIGHEST_FDI))
            if "surface_t_ha" in changes and "total_t_ha" not in changes:
                changes["total_t_ha"] = fuel.total_t_ha - fuel.surface_t_ha + changes["surface_t_ha"]
            stands.append(Stand(Fuel(**{**fuel.model_dump(), **{k: float(v) for k, v in changes.items()}}), fdi))
    stand = np.full(len(class_name), NO_FUEL)
    stand[burns] = kind_index
    return stands, stand


def placed_polygons(layer: Layer, burns: Bools, frame: Frame) -> tuple[Geometries, Ints]:
    shapes.refuse_too_detailed(layer.geometry, layer.fids, MOST_POLYGON_VERTICES, layer.label)
    thin = burns & np.isin(shapely.get_dimensions(layer.geometry), (shapes.POINT, shapes.LINE))
    if (thin := thin & ~shapely.is_empty(layer.geometry)).any():
        raise InputError(
            f"{layer.label} has points or lines for vegetation ({counted(int(thin.sum()), 'feature')}, the first "
            f'being {layer.fids[thin][0]}). Buffer them into polygons, or give their value the class "none".'
        )
    valid = layer.geometry if layer.cell_m else shapes.repaired(layer.geometry)[0]  # tracing makes no faults
    moved = frame.project(valid, layer.crs)
    polygons, rows = shapes.polygon_parts(moved if moved is valid else shapes.repaired(moved)[0])
    if lost := int((burns & (np.bincount(rows, minlength=len(burns)) == 0)).sum()):
        log.warning(f"{layer.label}: left out {counted(lost, 'feature')} of vegetation with no area.")
    return polygons, rows


def as_vegetation(layer: Layer, outline: Geometries | None, project: Project, frame: Frame) -> Vegetation:
    source_value, class_name = _classes(layer, outline is not None, project)
    stands, stand = _stands(layer, class_name, project)
    polygons, rows = placed_polygons(layer, stand != NO_FUEL, frame)
    # An order of their own, so that no result depends on the file's.
    order = np.lexsort((stand[rows], shapely.area(polygons), *shapely.bounds(polygons).T))
    polygons, rows = polygons[order], rows[order]
    off_map = np.empty(0, dtype=object) if outline is None else outside(frame.project(outline, layer.crs)[0])
    exclusion, given_m = np.full(len(rows), COUNTED), project.vegetation.accuracy_m
    return Vegetation(
        layer.label,
        polygons,
        source_value[rows],
        class_name[rows],
        stand[rows],
        stands,
        exclusion,
        np.full(len(rows), None, dtype=object),
        np.full(len(rows), -1),
        off_map,
        outline is not None,
        tuple(shapely.total_bounds(polygons)) if len(polygons) else (0, 0, 0, 0),
        np.empty(0, dtype=object),
        (layer.cell_m or POLYGON_ACCURACY_M) if given_m is None else given_m,
    )


def with_coverage(
    vegetation: Vegetation, source: VegetationSource, frame: Frame, places: Geometries, read: Bounds
) -> Vegetation:
    """With the ground that the map leaves out: all beyond its given extent, and a wall-to-wall map's gaps."""
    gaps, wall_to_wall = [vegetation.gaps], vegetation.is_raster or source.wall_to_wall
    if wall_to_wall is None:
        wall_to_wall = is_wall_to_wall(vegetation.polygons, vegetation.class_name == NONE, places, read)
    if wall_to_wall and not vegetation.is_raster:
        gaps.append(find_gaps(vegetation.polygons, read, source.narrowest_gap_m))
    if source.extent:
        layer = open_source(source.extent)
        check_datum_in(layer, read, frame.crs)
        extent = shapes.polygon_parts(as_areas(layer, None, frame).geometry)[0]
        gaps.append(find_gaps(extent, read, source.narrowest_gap_m))
    return replace(vegetation, gaps=np.concatenate(gaps), wall_to_wall=wall_to_wall)


def without_gaps_under(vegetation: Vegetation, known: Geometries, narrowest_m: float) -> Vegetation:
    """Ground that another layer shows, such as a building or a clearing, is no gap."""
    gaps = shapes.cut_out(vegetation.gaps, known)[0]
    return replace(vegetation, gaps=gaps[~shapely.is_empty(shapely.buffer(gaps, -narrowest_m / 2.01))])


def outside(area: shapely.Geometry) -> Geometries:
    """All the ground round an area."""
    return np.array([shapely.box(*grown(area.bounds, 1e7)).difference(area)])


def with_exclusions(
    vegetation: Vegetation, buildings: Geometries, read: Bounds, project: Project, grown_m: float = 0
) -> Vegetation:
    """With the exclusions of clause 2.2.3.2 applied to the map. Plots keep what the assessor said of them."""
    is_plot, touching_m = np.not_equal(vegetation.plot, np.array(None)), project.vegetation.touching_m
    burns = (vegetation.stand != NO_FUEL) & (~is_plot | (vegetation.exclusion == COUNTED))
    unseen = np.concatenate([vegetation.unseen, outside(shapely.box(*read)), vegetation.polygons[burns & is_plot]])
    judged, exclusion, strip = burns & ~is_plot, vegetation.exclusion.copy(), np.full(len(burns), -1)
    exclusion[judged], strip[judged] = find_exclusions(
        vegetation.polygons[judged], buildings, unseen, touching_m, project.vegetation.long_strip_m, grown_m
    )
    strip[exclusion != STRIP] = -1
    range_m = max(fuel.range_m for fuel in project.physics.fuels.values())
    end_on = strips_end_on(vegetation.polygons, strip, buildings, range_m, touching_m, grown_m)
    exclusion[np.isin(strip, end_on[:, 1])] = STRIP_END_ON
    return replace(vegetation, exclusion=exclusion, strip=strip, end_on=end_on)
