"""The working CRS: the UTM (or MGA) zone at the middle of the data, on the data's own datum."""

import warnings
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import UTMConversion
from pyproj.exceptions import CRSError, ProjError

from geo.arrays import Bools, Bounds, Floats, Geometries
from geo.errors import InputError, log

EARTH_RADIUS_M = 6_371_000.0
FARTHEST_FROM_MERIDIAN_M = 3_000_000.0
_FALSE_EASTING_M = 500_000.0
_CENTRAL_SCALE = 0.9996
# A zone's own scale error stays under this, and surveyors' plans carry the same error.
_SCALE_TOLERANCE = 0.001
# Straight lines bend in another CRS; pieces this short bend by millimetres.
_LONGEST_EDGE_M = 250.0


def checked_crs(found: object, given: str | None, label: str) -> CRS:
    """The CRS that the user gave, else the file's own."""
    remedy = 'Give it in the project file, for example: crs = "EPSG:7856"'
    if not (given or found):
        raise InputError(f"{label} has no coordinate reference system (CRS). {remedy}")
    try:
        crs = CRS.from_user_input(given or found)
    except CRSError:
        raise InputError(f'{label}: "{given or found}" is not a known CRS. {remedy}') from None
    if not (crs.is_projected or crs.is_geographic) or crs.name.lower().startswith("undefined"):
        raise InputError(f"{label} has no coordinate reference system (CRS) that places it on the Earth. {remedy}")
    return crs


@lru_cache(maxsize=64)
def _transformer(source_wkt: str, target_wkt: str) -> Transformer | None:
    source, target = CRS(source_wkt).to_2d(), CRS(target_wkt).to_2d()
    if source.equals(target, ignore_axis_order=True):
        return None
    return Transformer.from_crs(source, target, always_xy=True)


def move_points(xy: Floats, source: CRS, target: CRS) -> Floats:
    transformer = _transformer(source.srs, target.srs)
    if transformer is None or not len(xy):
        return xy
    # Lists for a single point: pyproj would take one-element arrays for scalars.
    x, y = xy.T.tolist() if len(xy) == 1 else xy.T
    return np.column_stack(transformer.transform(x, y))


def move_bounds(bounds: Bounds, source: CRS, target: CRS) -> Bounds:
    transformer = _transformer(source.srs, target.srs)
    return bounds if transformer is None else transformer.transform_bounds(*bounds, densify_pts=50)


def _move(geometry: Geometries, source: CRS, target: CRS) -> Geometries:
    if _transformer(source.srs, target.srs) is None:
        return geometry
    unit = source.axis_info[0].unit_conversion_factor
    longest = _LONGEST_EDGE_M / (unit * EARTH_RADIUS_M if source.is_geographic else unit)
    length = shapely.length(geometry)
    # A stray vertex on the other side of the world must not turn into millions.
    long = (length > longest) & (length < 1e5 * longest)
    geometry = geometry.copy()
    long[long] = shapely.is_valid(geometry[long])  # GEOS would "repair" the others by dropping lobes
    geometry[long] = shapely.segmentize(geometry[long], longest)

    def placed(xy: Floats) -> Floats:
        # A point that cannot be projected stays finite, for GEOS, and is told by `holds`.
        return np.nan_to_num(move_points(xy, source, target), nan=1e9, posinf=1e9, neginf=1e9)

    return shapely.transform(geometry, placed)


@dataclass(frozen=True)
class Frame:
    crs: CRS
    meridian_deg: float

    @classmethod
    def around(cls, geometry: Geometries, crs: CRS, label: str) -> "Frame":
        bounds = shapely.bounds(geometry)
        centres = (bounds[:, :2] + bounds[:, 2:]) / 2
        centres = centres[np.isfinite(centres).all(axis=1)]
        if not len(centres):
            raise InputError(f"{label} has no features with a geometry. Choose a layer that has some.")
        datum = crs.to_2d().geodetic_crs
        assert datum is not None
        lon, lat = move_points(np.median(centres, axis=0)[None], crs, CRS("OGC:CRS84"))[0]
        if not (abs(lon) <= 360 and abs(lat) <= 85):
            raise InputError(misplaced(label, crs))
        zone = int((lon + 180) // 6) % 60 + 1
        conversion = UTMConversion(str(zone), "S" if lat < 0 else "N")
        return cls(ProjectedCRS(conversion, name=f"UTM zone {zone}", geodetic_crs=datum), 6 * zone - 183)

    def project(self, geometry: Geometries, crs: CRS) -> Geometries:
        return _move(geometry, crs, self.crs)

    def unproject(self, geometry: Geometries, crs: CRS) -> Geometries:
        return _move(geometry, self.crs, crs)

    @staticmethod
    def holds(geometry: Geometries) -> Bools:
        """Which projected geometries lie where the frame can measure."""
        bounds = shapely.bounds(geometry)
        return np.asarray((np.abs(bounds[:, [0, 2]] - _FALSE_EASTING_M) < FARTHEST_FROM_MERIDIAN_M).all(axis=1))

    @staticmethod
    def scale(x: Floats) -> Floats:
        """Map metres in a ground metre. The projection is conformal, so one number serves every bearing."""
        scale = _CENTRAL_SCALE * np.cosh((x - _FALSE_EASTING_M) / (_CENTRAL_SCALE * EARTH_RADIUS_M))
        return np.where(np.abs(scale - 1) < _SCALE_TOLERANCE, 1.0, scale)

    @classmethod
    def area_m2(cls, geometry: Geometries) -> Floats:
        return np.asarray(shapely.area(geometry) / cls.scale(shapely.bounds(geometry)[:, 0]) ** 2)

    def turn_to_own_zone_deg(self, xy: Floats) -> Floats:
        """What to add to a bearing in this frame to get the grid bearing in the point's own zone."""
        lon, lat = move_points(xy, self.crs, CRS("OGC:CRS84")).T

        def convergence_deg(meridian_deg: Floats | float) -> Floats:
            return np.degrees(np.arctan(np.tan(np.radians(lon - meridian_deg)) * np.sin(np.radians(lat))))

        return convergence_deg(self.meridian_deg) - convergence_deg(lon // 6 * 6 + 3)

    def warn_of_datum_shift(self, crs: CRS, at_xy: Floats, label: str) -> None:
        """Say so where a layer's datum can be matched to the frame's only roughly."""
        ours, theirs = self.crs.geodetic_crs, crs.to_2d().geodetic_crs
        if ours is None or theirs is None or ours.equals(theirs, ignore_axis_order=True):
            return
        transformer = Transformer.from_crs(ours, theirs, always_xy=True)
        with warnings.catch_warnings(action="ignore"):
            transformer.transform(*move_points(at_xy[None], self.crs, ours)[0].tolist())
        try:
            accuracy_m = transformer.get_last_used_operation().accuracy
        except ProjError:
            accuracy_m = transformer.accuracy
        if not 0 <= accuracy_m < 1:
            error = f"to about {accuracy_m:g} m" if accuracy_m > 0 else "with an unknown error"
            log.warning(
                f"{label} is on the datum {theirs.name} and the results are on {ours.name}. The shift between "
                f"them is only approximate ({error}), and so are the setbacks. If you know the layer's true "
                "datum, give it with crs = in the project file."
            )


def misplaced(label: str, crs: CRS) -> str:
    return (
        f"{label}: its coordinates do not fit its CRS ({crs.name}). Check that x and y are not swapped, or give "
        'the right CRS in the project file, for example: crs = "EPSG:7856"'
    )
