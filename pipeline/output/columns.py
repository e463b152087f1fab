"""Every output column, defined once for the writer and the docs."""

from typing import Literal, NamedTuple

Kind = Literal["id", "level", "flags", "text", "real", "integer", "boolean", "time"]


class Column(NamedTuple):
    name: str
    kind: Kind
    unit: str
    meaning: str
    decimals: int = 3


_BUILDING_ID = Column("building_id", "id", "", "The building's id")
_FACADE_ID = Column("facade_id", "integer", "", "The facade's number within its building, from 1")
_FLAGS = Column("flags", "flags", "", "Warnings, separated by semicolons; empty with none")

EXPOSURE = (
    Column("vegetation", "text", "", "The class of the governing vegetation; null where none is in range"),
    Column("setback_m", "real", "m", "From the wall to the vegetation's edge, along the governing transect"),
    Column("effective_slope_deg", "real", "°", "Slope under the vegetation; positive where it falls away"),
    Column("site_slope_deg", "real", "°", "Slope from the wall to the edge; positive where it falls away"),
    Column("flame_length_m", "real", "m", "Flame length"),
    Column("flame_angle_deg", "real", "°", "The flame's angle above the horizontal"),
    Column("flame_contact", "boolean", "", "Whether the flame is at least as long as the setback"),
    Column("radiant_heat_kw_m2", "real", "kW/m²", "Radiant heat by Method 2; 0 where nothing is in range"),
    Column("bal_method1", "level", "", "The worst level by Method 1; null outside its tables"),
    Column("bal_method2", "level", "", "The worst level by Method 2"),
    Column("category", "text", "", "The category of Tan 2005, Table 3; with that preset only"),
    _FLAGS,
)

LAYERS: dict[str, tuple[Column, ...]] = {
    "bal_buildings": (
        _BUILDING_ID,
        Column("parcel_id", "id", "", "The parcel that holds most of it"),
        Column("bal", "level", "", "The level of its worst facade; null if it could not be assessed"),
        Column("facade_id", "integer", "", "The facade that governs"),
        *EXPOSURE,
    ),
    "bal_facades": (
        _BUILDING_ID,
        _FACADE_ID,
        Column("azimuth_deg", "real", "°", "The way it faces, clockwise from MGA or UTM north; null for a point"),
        Column("length_m", "real", "m", "Its length; 0 for a point"),
        Column("bal", "level", "", "The level it must be built to: the building's, or one lower if shielded"),
        Column("exposure_bal", "level", "", "The level of what it faces itself"),
        Column("shielded", "boolean", "", "Whether it is exposed to nothing"),
        *EXPOSURE,
    ),
    "bal_transects": (
        _BUILDING_ID,
        _FACADE_ID,
        Column("exposure_bal", "level", "", "The level that this transect gives"),
        *EXPOSURE[:4],
        EXPOSURE[7],
        Column("fdi", "real", "", "The fire danger index used"),
        Column("surface_t_ha", "real", "t/ha", "The surface fuel load used"),
        Column("total_t_ha", "real", "t/ha", "The total fuel load used"),
        Column("height_m", "real", "m", "The vegetation height used, for shrub fuels"),
    ),
    "bal_parcels": (
        Column("parcel_id", "id", "", "The parcel's id"),
        Column("bal", "level", "", "The level of its worst building; null with none"),
        Column("building_count", "integer", "", "Buildings on it"),
        _FLAGS,
    ),
    "bal_vegetation": (
        Column("source_value", "text", "", "The value in the input map"),
        Column("vegetation", "text", "", "Its class; `none` if it is no hazard, `unmapped` if it is unknown"),
        Column("excluded", "boolean", "", "Whether clause 2.2.3.2 leaves it out"),
        Column("reason", "text", "", "Why it is left out"),
        Column("area_m2", "real", "m²", "Its area", 1),
    ),
    "bal_runs": (
        Column("run_id", "integer", "", "The run's number in this file, from 1"),
        Column("time", "time", "UTC", "When it finished"),
        Column("balmap_version", "text", "", "The version that ran"),
        Column("format_version", "integer", "", "The version of this layout"),
        Column("settings", "text", "JSON", "Every setting used, with paths relative to this file"),
        Column("input_checksums", "text", "JSON", "The SHA-256 of each input file"),
        Column("counts", "text", "JSON", "Rows by layer, and buildings by level and by flag"),
        Column("warnings", "text", "JSON", "The warnings that it gave"),
    ),
}

# Input attributes give way to these as well, so that they keep their names as analyses are added.
RESERVED = (
    *("radiant_heat_quantile_kw_m2", "bal_stochastic", "p_exceeds_bal", "bal_current", "p_loss"),
    *("p_flame_ignition", "p_glass_failure", "p_ember_ignition", "p_ignition", "ignition_time_s", "ignition_risk"),
    *("fid", "geom"),
)
