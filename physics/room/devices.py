"""Sprinklers and detectors, step by step (manual chapters 8 and 9)."""

import math
from typing import NamedTuple

from physics.room import jets
from physics.room.constants import SOOT_M2_KG, ZERO_C_K
from physics.room.events import Journal, Tick
from physics.room.inputs.protection import Device, HeatDetector, SmokeDetector, Sprinkler
from physics.room.kernel import plumes
from physics.room.kernel.records import Reading
from physics.room.tables import Tables

_LEAST_SPRAY_MM_MIN = 4.2
_LEAST_CLEAR_M = 0.05


class Source(NamedTuple):
    """The fire that drives a room's ceiling jet: the first one lit that still burns."""

    kw: float
    radiant: float
    soot_kg_kj: float
    x_m: float
    y_m: float
    height_m: float
    clear_m: float
    origin_m: float


def burning_kw(tables: Tables, index: int, room: Reading) -> dict[int, float]:
    """What each fire in a room gives now, by row, once air and sprinklers have had their say."""
    if room.hrr_kw <= 0:
        return {}
    first, last = tables.rooms["first_fire"][index], tables.rooms["last_fire"][index]
    free_kw = tables.fires["kw"][first:last].tolist()
    scale = room.hrr_kw / sum(free_kw)
    return {row: kw * scale for row, kw in enumerate(free_kw, first) if kw * scale > 1e-6}


def _source(tables: Tables, index: int, room: Reading) -> Source | None:
    if not (burning := burning_kw(tables, index, room)):
        return None
    row = min(burning, key=tables.fires["starts_s"].__getitem__)
    fire, kw = dict(zip(tables.fires.dtype.names, tables.fires[row].item(), strict=True)), burning[row]
    height_m = tables.scenario.rooms[index].height_m - fire["base_m"]
    clear_m = min(max(room.interface_m - fire["base_m"], _LEAST_CLEAR_M), height_m)
    origin_m = plumes.virtual_origin_m(kw, plumes.diameter_m(kw, fire["area_m2"], fire["kw_m2"]))
    soot_kg_kj = fire["soot"] / fire["heat_kj_kg"]
    return Source(kw, fire["radiant"], soot_kg_kj, fire["x_m"], fire["y_m"], height_m, clear_m, origin_m)


def suppression_decay_s(spray_mm_min: float) -> float:
    """Equation 162."""
    return float(3 * (spray_mm_min / 60) ** -1.85)


class Devices:
    def __init__(self, journal: Journal) -> None:
        self._journal, self._tables, self._scenario = journal, journal.tables, journal.tables.scenario
        self._ambient_k = self._scenario.ambient.inside_c + ZERO_C_K
        detecting = self._scenario.systems.smoke_detection_reliability > 0
        self._idle = [device for device in self._scenario.devices if detecting or isinstance(device, HeatDetector)]
        self._sensed = {d.id: self._ambient_k if isinstance(d, HeatDetector) else 0.0 for d in self._idle}
        self._gas_k = dict.fromkeys(self._sensed, self._ambient_k)
        self._spraying: dict[str, list[Sprinkler]] = {}

    def __call__(self, tick: Tick) -> None:
        if not self._idle:
            return
        sources = [_source(self._tables, i, room) for i, room in enumerate(tick.now)]
        for device in list(self._idle):
            index, before = self._tables.index[device.room], self._sensed[device.id]
            room, source = tick.now[index], sources[index]
            if isinstance(device, HeatDetector):
                now, limit = self._link_k(device, room, source, tick.step_s), device.activation_c + ZERO_C_K
            elif isinstance(device, SmokeDetector):
                now, limit = self._density_per_m(device, room, source, tick.step_s), device.alarm_density_per_m
            self._sensed[device.id] = now
            if now >= limit:
                self._idle.remove(device)
                self._activate(device, tick.crossing_s(before, now, limit), tick, sources)

    def _diagonal_m(self, index: int) -> float:
        return math.hypot(self._scenario.rooms[index].length_m, self._scenario.rooms[index].width_m)

    def _radius_m(self, device: Device, source: Source) -> float:
        if device.x_m is not None and device.y_m is not None:
            return math.hypot(device.x_m - source.x_m, device.y_m - source.y_m)
        longest_m = self._diagonal_m(self._tables.index[device.room]) if isinstance(device, SmokeDetector) else math.inf
        return min(device.radius_m, longest_m)

    def _in_smoke(self, device: Device, room: Reading) -> bool:
        return (
            self._scenario.rooms[self._tables.index[device.room]].height_m - device.below_ceiling_m >= room.interface_m
        )

    def _jet(self, device: Device, room: Reading, source: Source | None) -> tuple[float, float]:
        """The temperature and speed of the gas at a device."""
        layer_k, still_m_s = (
            room.upper_k if self._in_smoke(device, room) else room.lower_k,
            self._scenario.model.still_air_m_s,
        )
        if source is None:
            return layer_k, still_m_s
        height_m, radius_m = source.height_m, self._radius_m(device, source)
        speed_m_s = jets.alpert_speed_m_s(source.kw, height_m, radius_m)
        if self._scenario.model.ceiling_jet == "alpert":
            return self._ambient_k + jets.alpert_rise_k(source.kw, height_m, radius_m), max(speed_m_s, still_m_s)
        strength = jets.scaled_heat((1 - source.radiant) * source.kw, source.clear_m, room.lower_kg_m3 * room.lower_k)
        top_k = jets.plume_top_k(strength, height_m, source.clear_m, room.upper_k, room.lower_k)
        rise_k = jets.jet_rise_k(top_k - room.upper_k, height_m, radius_m, height_m - source.clear_m)
        peak_k = room.upper_k + rise_k
        gas_k, share = jets.depth_profile(device.below_ceiling_m, height_m, radius_m, peak_k, room.ceiling_k, layer_k)
        return gas_k, max(share * speed_m_s, still_m_s)

    def _link_k(self, device: HeatDetector, room: Reading, source: Source | None, step_s: float) -> float:
        gas_k, speed_m_s = self._jet(device, room, source)
        mean_k, self._gas_k[device.id] = (gas_k + self._gas_k[device.id]) / 2, gas_k
        before_k = self._sensed[device.id]
        return jets.link_k(before_k, mean_k, self._ambient_k, speed_m_s, device.rti, device.c_factor, step_s)

    def _density_per_m(self, device: SmokeDetector, room: Reading, source: Source | None, step_s: float) -> float:
        soot_kg_m3 = room.upper_soot_kg_m3 if source or self._in_smoke(device, room) else room.lower_soot_kg_m3
        if source:
            kg_k_m3, clear_m = room.lower_kg_m3 * room.lower_k, max(source.clear_m - source.origin_m, _LEAST_CLEAR_M)
            soot_kg_m3 = jets.jet_soot_kg_m3(
                jets.scaled_heat(source.kw, clear_m, kg_k_m3),
                jets.smoke_scale_kg_m3(source.soot_kg_kj, source.radiant, kg_k_m3),
                source.radiant,
                source.height_m - source.clear_m + clear_m,
                clear_m,
                self._radius_m(device, source),
                max(soot_kg_m3, 0.0),
            )
        outside = SOOT_M2_KG * soot_kg_m3 / 2.3
        if not device.characteristic_length_m:
            return outside
        lag = math.exp(-self._jet(device, room, source)[1] * step_s / device.characteristic_length_m)
        return outside + (self._sensed[device.id] - outside) * lag

    def _transit_s(self, device: Device, sources: list[Source | None]) -> float:
        if own := sources[self._tables.index[device.room]]:
            return jets.transit_s(own.kw, own.height_m, self._radius_m(device, own))
        crossings_s = [jets.transit_s(s.kw, s.height_m, self._diagonal_m(i)) for i, s in enumerate(sources) if s]
        return min(crossings_s, default=0.0)

    def _activate(self, device: Device, time_s: float, tick: Tick, sources: list[Source | None]) -> None:
        if isinstance(device, SmokeDetector):
            self._journal.add(time_s + self._transit_s(device, sources), "smoke_detector", device.room, device.id)
        elif not isinstance(device, Sprinkler):
            self._journal.add(time_s, "heat_detector", device.room, device.id)
        else:
            self._journal.add(time_s, "sprinkler", device.room, device.id)
            if device.spray_mm_min and self._scenario.systems.sprinkler_reliability:
                self._spray(device, tick)

    def _spray(self, head: Sprinkler, tick: Tick) -> None:
        systems, index = self._scenario.systems, self._tables.index[head.room]
        heads = self._spraying.setdefault(head.room, [])
        heads.append(head)
        if len(heads) != systems.sprinklers_needed.index(1) + 1:
            return
        record, suppresses = self._tables.rooms[index], bool(systems.suppression_probability)
        if suppresses and head.spray_mm_min < _LEAST_SPRAY_MM_MIN - 1e-6:
            suppresses = False
            self._journal.note(
                f'Sprinkler "{head.id}" sprays under the {_LEAST_SPRAY_MM_MIN} mm/min that the suppression law '
                "needs, so it only holds the fire steady."
            )
        record.sprinkled_s, record.sprinkled_kw = tick.time_s, tick.now[index].wanted_kw
        record.decay_s = suppression_decay_s(head.spray_mm_min) if suppresses else math.inf
        self._journal.add(tick.time_s, "suppression" if suppresses else "control", head.room, head.id)
