"""All the inputs of one run, read and checked against each other."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import shapely
from pyproj import CRS

from geo.arrays import Bounds, Geometries, grown
from geo.errors import InputError
from geo.frame import Frame, move_points
from geo.read.dem import Dem
from geo.read.vectors import Layer, require_file
from geo.search.surroundings import Survey
from pipeline.inputs.construction import read_construction
from pipeline.inputs.features import Features, as_areas, as_buildings, open_source
from pipeline.inputs.fuel_changes import FuelChanges, changed, read_fuel_changes, regrown
from pipeline.inputs.vegetation import Vegetation, as_vegetation, open_vegetation, with_exclusions
from pipeline.inputs.yard import Yard, read_yard
from pipeline.project.loading import expand
from pipeline.project.settings import Project, Source
from pipeline.work.digests import digest_of

# Vegetation is read this far round the sites, so that a statewide map need not be cut first.
READ_MARGIN_M = 1500.0
# Layers farther apart than this are taken to be of different places.
_VEGETATION_APART_M, _PARCELS_APART_M = 5000.0, 1000.0


@dataclass(frozen=True)
class Study:
    project: Project
    frame: Frame
    crs: CRS  # of the results
    survey: Survey
    vegetation: Vegetation
    buildings: Features | None
    parcels: Features | None
    boundary: Features | None
    read: Bounds  # the box in which vegetation was read
    vegetation_digest: str  # before any fuel change
    changes: FuelChanges | None  # those made by `as_of`
    current: Vegetation | None  # with burnt fuel as it now is; None where nothing is burnt
    construction: pa.Table | None
    yard: Yard


def input_files(project: Project) -> dict[str, list[str]]:
    """Every input's files, which must all exist."""
    files = {name: [source.path] for name, source in project if isinstance(source, Source)}
    files["dem"] = expand(project.dem.path)
    for paths in files.values():
        for path in paths:
            require_file(path)
    return files


@dataclass(frozen=True)
class Sites:
    """The layers that say where the study is, against which the others are checked."""

    frame: Frame
    dem: Dem
    buildings: Features | None
    parcels: Features | None
    boundary: Features | None

    @property
    def lead(self) -> Features | None:
        return self.buildings or self.parcels or self.boundary

    @cached_property
    def geometry(self) -> Geometries:
        return self.lead.geometry if self.lead else self.dem.outlines(self.frame)

    @property
    def middle(self) -> np.ndarray:
        return np.asarray(np.nanmedian(shapely.bounds(self.geometry)[:, :2], axis=0))

    def require_near(self, label: str, geometry: Geometries, within_m: float) -> None:
        ours, theirs = (shapely.box(*shapely.total_bounds(part)) for part in (self.geometry, geometry))
        if not shapely.dwithin(ours, theirs, within_m):
            raise self.apart(label)

    def apart(self, label: str) -> InputError:
        lon, lat = move_points(self.middle[None], self.frame.crs, CRS("OGC:CRS84"))[0]
        return InputError(
            f"{label} does not overlap {self.lead.layer.label if self.lead else self.dem.label}, which lies near "
            f"latitude {lat:.3f}, longitude {lon:.3f}. Check that both files are of the same place and are not "
            "empty, and that each has the right CRS (set crs = if not)."
        )


def read_sites(project: Project) -> Sites:
    dem = Dem.open(input_files(project)["dem"], project.dem.layer, project.dem.crs, project.dem.z_unit)
    building_layer = open_source(project.buildings) if project.buildings else None
    parcel_layer = open_source(project.parcels) if project.parcels else None
    boundary_layer = open_source(project.boundary) if project.boundary else None
    if lead := building_layer or parcel_layer or boundary_layer:
        frame = Frame.around(lead.geometry, lead.crs, lead.label)
    else:
        frame = Frame.around(dem.grid.outline(), dem.grid.crs, dem.label)
    buildings = parcels = None
    if building_layer and project.buildings:
        buildings = as_buildings(building_layer, project.buildings.id, frame)
    if parcel_layer and project.parcels:
        parcels = as_areas(parcel_layer, project.parcels.id, frame)
    sites = Sites(frame, dem, buildings, parcels, as_areas(boundary_layer, None, frame) if boundary_layer else None)
    sites.require_near(dem.label, dem.outlines(frame), 0)
    for areas in filter(None, (parcels, sites.boundary)):
        sites.require_near(areas.layer.label, areas.geometry, _PARCELS_APART_M)
    return sites


def read_vegetation_map(project: Project, sites: Sites) -> tuple[Layer, Geometries | None, Bounds]:
    """The part of the map round the sites, its outline if it is a raster, and the box that was read."""
    covered = np.concatenate([sites.geometry, *(areas.geometry for areas in (sites.parcels, sites.boundary) if areas)])
    for margin_m in (READ_MARGIN_M, _VEGETATION_APART_M):
        read = grown(tuple(shapely.total_bounds(covered)), margin_m)
        layer, outline = open_vegetation(project.vegetation, (read, sites.frame.crs))
        if len(layer.geometry):
            return layer, outline, read
    raise sites.apart(layer.label)


def read_study(project: Project) -> Study:
    sites = read_sites(project)
    frame, dem = sites.frame, sites.dem
    layer, outline, read = read_vegetation_map(project, sites)
    vegetation = as_vegetation(layer, outline, project, frame)
    if not len(vegetation.polygons):
        raise InputError(f"{layer.label} holds no polygons. Choose a layer that does, or a classified raster.")
    sites.require_near(layer.label, vegetation.polygons, 0 if vegetation.is_raster else _VEGETATION_APART_M)
    digest = digest_of(vegetation.polygons, vegetation.source_value)
    changes = read_fuel_changes(project, frame, read)
    vegetation = changed(vegetation, changes, project) if changes else vegetation
    if project.vegetation.exclusions:
        standing = sites.buildings.geometry if sites.buildings else np.empty(0, dtype=object)
        vegetation = with_exclusions(vegetation, standing, read, project.vegetation.touching_m)

    others = [layer, *([sites.parcels.layer] if sites.parcels else [])]
    for label, crs in [(dem.label, dem.grid.crs), *((other.label, other.crs) for other in others)]:
        frame.warn_of_datum_shift(crs, sites.middle, label)
    survey = Survey(
        dem=dem,
        crs=frame.crs,
        range_m=max(fuel.range_m for fuel in project.physics.fuels.values()),
        window_m=project.slope.window_m,
        mean_slope=project.slope.method == "mean",
        max_void_m=project.dem.max_void_m,
        touching_m=project.vegetation.touching_m,
    )
    crs = (sites.lead.layer.crs if sites.lead else layer.crs).to_2d()
    current = regrown(vegetation, changes, project) if changes else None
    construction = read_construction(sites.buildings, project) if sites.buildings else None
    layers = (sites.buildings, sites.parcels, sites.boundary)
    return Study(
        project,
        frame,
        crs,
        survey,
        vegetation,
        *layers,
        read,
        digest,
        changes,
        current,
        construction,
        read_yard(project, frame, read),
    )
