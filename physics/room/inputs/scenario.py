"""A whole scenario, and the checks that cross its parts."""

from collections import Counter
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from physics.room.constants import OUTSIDE
from physics.room.inputs.base import Curve, Metres, Part, Spelt, Trigger
from physics.room.inputs.building import CeilingVent, Fan, Opening, Room, Vent
from physics.room.inputs.burning import Contents, Crib, Fire
from physics.room.inputs.lining import Linings
from physics.room.inputs.protection import Device, HeatDetector, SmokeDetector, Sprinkler, Systems, Tenability
from physics.room.inputs.vm2 import check_vm2

MOST_ROOMS = 30
MOST_PARTS = 200
MOST_STEPS = 30_000
MOST_ROOM_STEPS = 240_000
_SLACK_M = 0.011
Celsius = Annotated[float, Field(ge=-50, le=100)]


class Ambient(Part):
    inside_c: Celsius = 20
    outside_c: Celsius = 20
    humidity_percent: float = Field(default=50, ge=0, le=100)
    pressure_pa: float = Field(default=101_325, ge=50_000, le=120_000)


class Model(Part):
    """Choices between sub-models, and the figures that the manual leaves open."""

    flashover: Annotated[Literal["temperature", "floor_flux"], Spelt] = "temperature"
    stop_at_flashover: bool = False
    yields: Annotated[Literal["by_ventilation", "fixed"], Spelt] = "by_ventilation"
    co_rise: Curve = ((0.5, 0), (1.3, 1))
    starved_co_yield: float = Field(default=0.2, ge=0, le=1)
    enhanced_burning: bool = False
    upper_layer_burning: bool = False
    cold_oxygen_limit_percent: float = Field(default=10, ge=0, le=20)
    hot_oxygen_limit_percent: float = Field(default=2, ge=0, le=20)
    outer_film_w_m2k: float = Field(default=5, ge=0, le=1000)
    ceiling_jet: Annotated[Literal["jet", "alpert"], Spelt] = "jet"
    still_air_m_s: float = Field(default=0.1, gt=0, le=10)
    grid_m: float = Field(default=0.1, ge=0.01, le=5)
    step_s: float = Field(default=1, ge=0.01, le=5)


class Scenario(Part):
    title: str = ""
    duration_s: float = Field(default=600, ge=1, le=86_400)
    output_interval_s: float = Field(default=10, gt=0)
    vm2: bool = False
    ambient: Ambient = Ambient()
    model: Model = Model()
    rooms: tuple[Room, ...] = Field(min_length=1, max_length=MOST_ROOMS)
    vents: tuple[Vent, ...] = Field(default=(), max_length=MOST_PARTS)
    ceiling_vents: tuple[CeilingVent, ...] = Field(default=(), max_length=MOST_PARTS)
    fans: tuple[Fan, ...] = Field(default=(), max_length=MOST_PARTS)
    fires: tuple[Fire, ...] = Field(default=(), max_length=MOST_PARTS)
    contents: Contents | None = None
    crib: Crib | None = None
    linings: Linings | None = None
    sprinklers: tuple[Sprinkler, ...] = Field(default=(), max_length=MOST_PARTS)
    heat_detectors: tuple[HeatDetector, ...] = Field(default=(), max_length=MOST_PARTS)
    smoke_detectors: tuple[SmokeDetector, ...] = Field(default=(), max_length=MOST_PARTS)
    systems: Systems = Systems()
    tenability: Tenability = Tenability()

    @property
    def openings(self) -> tuple[Opening, ...]:
        return (*self.vents, *self.ceiling_vents, *self.fans)

    @property
    def devices(self) -> tuple[Device, ...]:
        return (*self.sprinklers, *self.heat_detectors, *self.smoke_detectors)

    def room(self, name: str, asker: str = "The scenario") -> Room:
        for room in self.rooms:
            if room.id == name:
                return room
        known = ", ".join(f'"{room.id}"' for room in self.rooms)
        raise ValueError(f'{asker} names the room "{name}", which does not exist. The rooms are: {known}')

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, step_s in (("output_interval_s", self.output_interval_s), ("model.step_s", self.model.step_s)):
            if self.duration_s / step_s > (most := min(MOST_STEPS, MOST_ROOM_STEPS // len(self.rooms))):
                raise ValueError(f"duration_s is over the limit of {most:,} times {name}. Shorten it, or raise {name}")
        groups = {"rooms": self.rooms, "vents or fans": self.openings, "fires": self.fires, "devices": self.devices}
        for kind, parts in groups.items():
            for name, count in Counter(part.id for part in parts).items():  # type: ignore[attr-defined]
                if count > 1:
                    raise ValueError(f'{count} {kind} have the id "{name}". Give each its own')
        for opening in self.openings:
            _check_opening(self, opening)
        for fire in self.fires:
            asker = f'Fire "{fire.id}"'
            _check_inside(_burning_room(self, fire.room, asker), asker, fire.x_m, fire.y_m, fire.elevation_m + 0.05)
            _check_trigger(self, fire.starts, asker)
        for device in self.devices:
            asker = f'Device "{device.id}"'
            _check_inside(self.room(device.room, asker), asker, device.x_m, device.y_m, device.below_ceiling_m)
        for stay in self.tenability.egress:
            self.room(stay.room, "The egress path")
        _check_burning(self)
        if self.vm2:
            check_vm2(self)
        return self


def _burning_room(scenario: Scenario, name: str, asker: str) -> Room:
    if (room := scenario.room(name, asker)).single_zone:
        raise ValueError(f'{asker} is in "{name}", a single zone. A room with a fire needs two: remove single_zone')
    return room


def _check_inside(room: Room, asker: str, x_m: Metres | None, y_m: Metres | None, z_m: float) -> None:
    if (x_m or 0) > room.length_m + _SLACK_M or (y_m or 0) > room.width_m + _SLACK_M or z_m > room.height_m + _SLACK_M:
        size = f"{room.length_m:g} m long, {room.width_m:g} m wide and {room.height_m:g} m high"
        raise ValueError(f'{asker} lies outside "{room.id}", which is {size}. Move it inside')


def _check_trigger(scenario: Scenario, trigger: Trigger | None, asker: str) -> None:
    if trigger is None:
        return
    if trigger.room:
        scenario.room(trigger.room, asker)
    devices: tuple[Device, ...] | None = getattr(scenario, f"{trigger.on}s", None)
    if devices is not None and not any(
        trigger.device in (None, device.id) and trigger.room in (None, device.room) for device in devices
    ):
        which = (f' "{trigger.device}"' if trigger.device else "") + (f' in "{trigger.room}"' if trigger.room else "")
        raise ValueError(f"{asker} waits for a {trigger.on}{which}, and there is none. Add it under {trigger.on}s")


def _check_opening(scenario: Scenario, opening: Opening) -> None:
    asker = f'{"Fan" if isinstance(opening, Fan) else "Vent"} "{opening.id}"'
    near, far = (None if name == OUTSIDE else scenario.room(name, asker) for name in (opening.room, opening.to))
    _check_trigger(scenario, opening.opens, asker)
    _check_trigger(scenario, opening.closes, asker)
    if isinstance(opening, Vent) and near:
        for room in filter(None, (near, far)):
            sill_m = near.floor_level_m + opening.sill_m - room.floor_level_m
            if sill_m < -_SLACK_M or sill_m + opening.height_m > room.height_m + _SLACK_M:
                raise ValueError(
                    f'{asker} runs from {sill_m:g} to {sill_m + opening.height_m:g} m above the floor of "{room.id}", '
                    f"which is {room.height_m:g} m high. Check its sill and height, and the floor levels"
                )
    elif isinstance(opening, Fan):
        for side, height_m in ((near, opening.height_m), (far, opening.far_height_m)):
            if side:
                _check_inside(side, asker, None, None, height_m or 0)
    elif near and far and far.floor_level_m < near.floor_level_m + near.eave_m - _SLACK_M:
        raise ValueError(
            f'{asker} leads up from "{near.id}" to "{far.id}", whose floor is not above that ceiling. '
            "Swap room and to, or set floor_level_m"
        )


def _check_burning(scenario: Scenario) -> None:
    items = scenario.contents.items if scenario.contents else ()
    if scenario.contents:
        room = _burning_room(scenario, scenario.contents.room, "contents")
        if not room.fire_load_mj_m2:
            raise ValueError(f'contents fills "{room.id}" up to its fire load. Give that room fire_load_mj_m2')
        for item in items:
            _check_inside(room, f'Item "{item.id}"', None, None, item.elevation_m + 0.05)
    if scenario.linings:
        _burning_room(scenario, scenario.linings.room, "linings")
    if scenario.crib and not any(room.fire_load_mj_m2 for room in scenario.rooms):
        raise ValueError("crib burns a room's fire load after flashover. Give a room fire_load_mj_m2")
    if scenario.model.enhanced_burning:
        if scenario.linings:
            raise ValueError("enhanced_burning cannot be used with linings. Remove one")
        for burner in (*scenario.fires, *items):
            if not burner.fuel.heat_of_gasification_mj_kg:
                raise ValueError(f'enhanced_burning needs fuel.heat_of_gasification_mj_kg for "{burner.id}". Add it')
