"""Every setting of a project file, with its default and its limits."""

from datetime import date
from functools import cached_property
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from physics import LEVELS, Preset, load_preset, region_fdi
from physics.ignition.threats import FlameModel
from physics.levels import FLAME_ZONE, LOW, UNRATED, parse_level
from physics.sites import HIGHEST_FDI
from physics.spread.houses import HOUSE_TYPES, BurningHouse, burning_houses, simulate_house
from physics.spread.loss import LossModel
from physics.uncertainty import Uncertainty
from pipeline.project.targets import parse_target
from pipeline.project.uncertain import read_uncertainty

Analysis = Literal["zones", "stochastic", "ignition", "spread", "treatment", "sensitivity", "protection"]
_BRINGS_IN = {"spread": "ignition"}


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _as_section(value: Any) -> Any:
    return {"path": value} if isinstance(value, str) else value


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | date) and not isinstance(value, bool) else value


def _as_crs(value: Any) -> Any:
    return f"EPSG:{value}" if str(value).isdigit() else value


def _as_level(value: Any) -> str:
    if not LOW < (level := parse_level(value)) < FLAME_ZONE:
        raise ValueError(f"choose from {', '.join(LEVELS[1:-1])}")
    return LEVELS[level]


def _as_any_level(value: Any) -> str:
    if (level := parse_level(value)) == UNRATED:
        raise ValueError(f"choose from {', '.join(LEVELS)}")
    return LEVELS[level]


def _not_a_switch(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("it must be a number")
    return value


Names = Annotated[list[str], BeforeValidator(_as_list), Field(min_length=1)]
Text = Annotated[str, BeforeValidator(_as_text), Field(max_length=300)]
Crs = Annotated[str | None, BeforeValidator(_as_crs)]
Level = Annotated[str, BeforeValidator(_as_level)]
Number = Annotated[float, BeforeValidator(_not_a_switch)]
Side = Annotated[Number, Field(ge=2, le=50)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, str_strip_whitespace=True)


class Source(Section):
    path: str = Field(min_length=1)
    layer: str | None = None
    crs: Crs = None
    encoding: str | None = None


class BuildingsSource(Source):
    id: Names | None = None
    columns: dict[str, str] = {}  # the input column of each optional attribute, where it has another name
    defaults: dict[str, Any] = {}


class FuelChangesSource(Source):
    change: str = "change"
    date: str = "date"
    default_change: str | None = None


class ThreatsSource(Source):
    kind: str = "kind"
    kinds: dict[str, str] = {}


class WindowSize(Section):
    width_m: Number = Field(default=1.5, gt=0, le=100)
    height_m: Number = Field(default=1.2, gt=0, le=100)
    sill_m: Number = Field(default=0.9, ge=0, le=100)


class WindowsSource(Source):
    defaults: WindowSize = WindowSize()


class ParcelsSource(Source):
    id: Names | None = None
    least_share: Number = Field(default=0.1, gt=0, le=1)


class FuelColumns(Section):
    """Columns whose values, where filled, replace the class's own for that polygon."""

    surface_t_ha: str | None = None
    total_t_ha: str | None = None
    height_m: str | None = None
    fdi: str | None = None


class PlotsSource(Source):
    columns: dict[str, str] = {}  # the input column of each attribute, where it has another name
    values: dict[str, dict[str, str | float | date]] = {}  # by plot: attributes for a file that has no columns


class MeasurementsSource(Source):
    warn_beyond_m: Number = Field(default=5, ge=0)


class VegetationSource(Source):
    path: str = ""  # only plots can stand in for it
    accuracy_m: Number | None = Field(default=None, ge=0, le=250)
    beyond_range_m: Number = Field(default=300, ge=0, le=1000)
    field: Names | None = None
    band: int | str | None = None
    single_class: str | None = None
    scheme: str | None = None
    classes: dict[str, str] = {}
    nodata: str | None = None
    columns: FuelColumns = FuelColumns()
    wall_to_wall: bool | None = None
    extent: Annotated[Source | None, BeforeValidator(_as_section)] = None
    narrowest_gap_m: Number = Field(default=5, ge=0.01, le=100)
    exclusions: bool = True
    long_strip_m: Number = Field(default=50, ge=20)
    touching_m: Number = Field(default=0.5, ge=0.001, le=20)

    @field_validator("classes", mode="before")
    @classmethod
    def _undot(cls, classes: Any) -> Any:
        """TOML reads the bare key 5.0 as a table "5" that holds "0"."""
        if not isinstance(classes, dict):
            return classes
        flat: dict[str, Any] = {}
        for key, value in classes.items():
            inner = cls._undot(value) if isinstance(value, dict) else {None: value}
            flat |= {str(key) if tail is None else f"{key}.{tail}": name for tail, name in inner.items()}
        return flat


class DemSource(Section):
    path: Annotated[list[str], BeforeValidator(_as_list)] = []  # only plots can stand in for it
    layer: str | None = None
    band: int | str | None = None
    field: str | None = None
    cell_m: Number = Field(default=2.5, ge=0.25, le=50)
    crs: Crs = None
    z_unit: Literal["m", "ft", "cm"] | None = None
    zero: Literal["auto", "ground", "nodata"] = "auto"
    collar_step_m: Number = Field(default=5, gt=0, le=1000)
    max_void_m: Number = Field(default=50, ge=0, le=500)
    overshoot_m: Number = Field(default=15, ge=0, le=100)
    shore_height_m: Number = Field(default=5, ge=0, le=50)


class Output(Section):
    path: str = Field(default="bal.gpkg", min_length=1)


class Slope(Section):
    window_m: Number = Field(default=30, ge=2, le=100)
    method: Literal["steepest", "mean"] = "steepest"


class FacadeMerging(Section):
    merge_angle_deg: Number = Field(default=10, ge=0, le=45)
    merge_offset_m: Number = Field(default=0.3, ge=0.002, le=5)


class Zones(Section):
    cell_m: Number | None = Field(default=None, ge=0.5, le=32)
    heat_raster: Annotated[Output | None, BeforeValidator(_as_section)] = None
    front_width_m: Number = Field(default=100, ge=1, le=500)
    unknown_slope_deg: Number = Field(default=20, ge=0, le=45)


class Stochastic(Section):
    safety_level: Number = Field(default=0.95, ge=0.5, le=0.999)
    draws: int = Field(default=256, ge=64, le=16_384)
    seed: int = Field(default=0, ge=0)
    inputs: dict[str, Any] = {}
    fuels: dict[str, dict[str, Any]] = {}


class SidingFit(Section):
    """A cladding by its flux-time product, as a cone calorimeter fit gives it."""

    critical_kw_m2: Number = Field(ge=0, le=100)
    exponent: Number = Field(ge=1, le=3)
    flux_time_product: Number = Field(gt=0)


class Ignition(Section):
    flames: FlameModel = FlameModel()
    ember_exposure: Literal["mapped", "worst"] = "mapped"
    ember_reach_m: Number = Field(default=1500, ge=60, le=1500)
    single_crown_m: Number = Field(default=12, ge=0, le=30)
    window_share: Number = Field(default=0.15, ge=0, le=1)
    glass: dict[str, float] = {}
    sidings: dict[str, SidingFit] = {}


class HouseChanges(Section):
    plan_m: tuple[Side, Side] | None = None
    walls: Annotated[tuple[str, ...], BeforeValidator(_as_list), Field(min_length=1)] | None = None
    window_m: tuple[Annotated[Number, Field(ge=0.2, le=10)], Annotated[Number, Field(ge=0.2, le=2.1)]] | None = None
    windows: int | None = Field(default=None, ge=1, le=50)
    fails_after_min: Number | None = Field(default=None, ge=1, le=240)
    fire_load_mj_m2: Number | None = Field(default=None, ge=10, le=5000)


class Spread(Section):
    severity: Literal["typical", "worst"] = "typical"
    loss: LossModel = LossModel()
    houses: dict[Literal["masonry", "timber", "shed"], HouseChanges] = {}
    trials: Literal[256, 1024, 4096, 16_384] = 1024
    seed: int = Field(default=0, ge=0)
    wind_from_deg: Number | None = Field(default=None, ge=0, le=360)
    ember_sector_deg: Number = Field(default=120, gt=0, le=360)
    party_wall_chance: Number = Field(default=0.5, ge=0, le=1)
    sprinkler_success: Number = Field(default=0.9, ge=0, le=1)
    shed_below_m2: Number = Field(default=30, ge=0)
    small_below_m2: Number = Field(default=80, ge=0)
    large_above_m2: Number = Field(default=250, ge=0)
    point_width_m: Number = Field(default=12, gt=0, le=100)


class Treatment(Section):
    length_m: Number = Field(default=200, ge=100, le=1000)
    depth_m: Number = Field(default=20, ge=1, le=100)


class Sensitivity(Section):
    level_below_deg: Number = Field(default=1, ge=0, le=5)


class Protection(Section):
    target: Annotated[str, BeforeValidator(lambda value: parse_target(value).name)] | None = None
    column: str | None = None  # of the buildings, for those with a target of their own


class DevelopmentSource(Source):
    """What is to be cleared: the polygons of a file, the protection zones, or both."""

    path: str = ""
    protection_zones: bool = False

    @model_validator(mode="after")
    def _clears_something(self) -> Self:
        if not (self.path or self.protection_zones):
            raise ValueError("give the path of the ground to be cleared, or protection_zones = true")
        return self


class Regrowth(Section):
    left_after_burn: Number = Field(default=0.2, ge=0.01, le=1)
    rate_per_year: dict[str, Annotated[Number, Field(gt=0, le=20)]] = {}


class Assessor(Section):
    """Who signs the site report. It has no bearing on any result."""

    name: Text = ""
    company: Text = ""
    accreditation: Text = ""
    phone: Text = ""
    email: Text = ""
    reference: Text = ""
    visited: Text = ""


class Aerial(Section):
    """The user's aerial photograph, to go behind maps. It has no bearing on any result."""

    path: str = Field(min_length=1)  # a raster, a folder of them, or a tile address
    crs: Crs = None
    credit: Text = ""
    max_zoom: int = Field(default=19, ge=1, le=24)


# The settings that only maps and reports read, which are in no cache key.
PRESENTATION = frozenset({"title", "aerial", "assessor"})


class Project(Section):
    title: Text = ""
    fdi: Number | None = Field(default=None, ge=1, le=HIGHEST_FDI)
    region: str | None = None
    method: Annotated[int, BeforeValidator(_not_a_switch)] = Field(default=2, ge=1, le=2)
    preset: str = "as3959"
    model: dict[str, Any] = {}
    fuels: dict[str, dict[str, Any]] = {}
    analyses: Annotated[list[Analysis], BeforeValidator(_as_list)] = list(get_args(Analysis))
    as_of: date = Field(default_factory=date.today)
    tile_size_m: Number = Field(default=8000, ge=10)
    target_bal: Level = "BAL-29"
    minimum_bal: Annotated[str, BeforeValidator(_as_any_level)] | None = None
    adjacent_within_m: Number = Field(default=6, ge=0, le=50)
    zones: Zones = Zones()
    stochastic: Stochastic = Stochastic()
    ignition: Ignition = Ignition()
    spread: Spread = Spread()
    treatment: Treatment = Treatment()
    sensitivity: Sensitivity = Sensitivity()
    protection: Protection = Protection()
    regrowth: Regrowth = Regrowth()
    slope: Slope = Slope()
    facades: FacadeMerging = FacadeMerging()
    buildings: BuildingsSource | None = None
    vegetation: VegetationSource = VegetationSource()
    dem: DemSource = DemSource()
    plots: PlotsSource | None = None
    measurements: MeasurementsSource | None = None
    parcels: ParcelsSource | None = None
    boundary: Source | None = None
    prone_area: Source | None = None
    development: DevelopmentSource | None = None
    fuel_changes: FuelChangesSource | None = None
    threats: ThreatsSource | None = None
    windows: WindowsSource | None = None
    output: Output = Output()
    assessor: Assessor = Assessor()
    aerial: Aerial | None = None

    @field_validator("analyses")
    @classmethod
    def _with_what_they_need(cls, chosen: list[str]) -> list[str]:
        return [name for name in get_args(Analysis) if name in (*chosen, *map(_BRINGS_IN.get, chosen))]

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not (self.vegetation.path or self.plots):
            raise ValueError('"vegetation" is missing. Add a [vegetation] section with a path, or give [plots].')
        if self.vegetation.path and not self.dem.path:
            raise ValueError('"dem" is missing. Add a [dem] section with a path. Only plots alone can do without one.')
        if self.measurements and not (self.plots and self.buildings):
            raise ValueError("[measurements] run from buildings to plots, so add both [buildings] and [plots].")
        if (self.fdi is None) == (self.region is None):
            raise ValueError(
                'Give one of fdi and region, for example fdi = 100 or region = "VIC", above the first [section]. '
                "There is no default."
            )
        if self.prone_area and not self.minimum_bal:
            raise ValueError(
                "[prone_area] says where a least level applies, so add one above the first [section], such as "
                'minimum_bal = "BAL-12.5".'
            )
        if self.buildings is None and "zones" not in self.steps:
            raise ValueError('There is nothing to assess. Add a [buildings] section, or "zones" to analyses.')
        return self

    @property
    def steps(self) -> set[str]:
        """The analyses that run: those chosen, those that other settings call for, and those that these build on."""
        steps = {"planning", *self.analyses}
        if self.development:
            steps |= {"development", "zones", *(["protection"] if self.development.protection_zones else [])}
        return steps | ({"zones"} if "protection" in steps and self.parcels else set())

    @cached_property
    def design_fdi(self) -> float:
        return self.fdi if self.fdi is not None else region_fdi(self.region or "")

    @cached_property
    def physics(self) -> Preset:
        return load_preset(self.preset, model=self.model, fuels=self.fuels)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return read_uncertainty(
            self.physics, self.model, self.stochastic.inputs, self.stochastic.fuels, self.stochastic.seed
        )

    @cached_property
    def burning_houses(self) -> dict[str, BurningHouse]:
        return {**burning_houses()} | {
            name: simulate_house(HOUSE_TYPES[name]._replace(**changes.model_dump(exclude_none=True)))
            for name, changes in self.spread.houses.items()
        }
