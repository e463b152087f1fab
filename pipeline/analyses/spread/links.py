"""How each of a tile's buildings could be lit by each neighbour."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import shapely

from geo.arrays import Bounds, Floats, Geometries, Ints, last_of_each, offsets
from geo.facades import Facades
from geo.shapes import radii_about
from geo.sight.neighbours import EYE_M, Town, facades_of_edges, facing_pairs
from physics.ignition.embers import broken_glass_reception, ember_exposure
from physics.ignition.heating import AIR_K
from physics.ignition.response import respond
from physics.ignition.threats import threat_flames
from physics.spread.houses import BurningHouse
from physics.spread.loss import link_strength, wind_weight
from physics.view_factors import upright_view_factor
from pipeline.analyses.bal.exposure import Columns
from pipeline.analyses.ignition.chances import Glass, own_reception
from pipeline.analyses.ignition.wall_heat import NEIGHBOUR_REACH_M, glazing_rows, home_kinds, obstacles_of, siding_rows
from pipeline.project.settings import Project

# Steady heat below this cannot crack the weakest glass.
_HARMLESS_KW_M2 = 1.2
_ONE_HOUSE = "B4"


def house_types(area_m2: Floats, construction: pa.Table, project: Project) -> BurningHouse:
    """Each value of each building's type, as an array."""
    walls_burn = np.isfinite(siding_rows(construction["siding"], project)[:, 0])
    table = np.array([project.burning_houses[name] for name in ("masonry", "timber", "shed")], dtype=np.float64)
    return BurningHouse(
        *table[np.where(walls_burn & (area_m2 < project.spread.shed_below_m2), 2, walls_burn.astype(int))].T
    )


@dataclass(frozen=True)
class Targets:
    """The tile's own buildings."""

    rows: Ints  # among the neighbourhood's
    walls: Facades
    glass: Glass
    glass_escapes: Floats
    p_ember: Floats  # from the bushfire


class _Neighbourhood:
    def __init__(self, footprints: Geometries, construction: pa.Table, bounds: Bounds, project: Project) -> None:
        self.project = project
        self.area_m2 = area_m2 = shapely.area(footprints)
        self.house, self.height_m = house_types(area_m2, construction, project), construction["height_m"].to_numpy()
        self.involved = threat_flames(home_kinds(area_m2, project), np.sqrt(area_m2), project.ignition.flames)
        self.siding = siding_rows(construction["siding"], project)
        top_m = np.maximum(self.involved.length_m, self.height_m)
        hottest_kw_m2 = max(
            project.ignition.flames.black_kw_m2,
            *(house.window_kw_m2 * house.opening_share for house in project.burning_houses.values()),
        )
        centres = shapely.get_coordinates(shapely.centroid(footprints))
        reach_m = np.sqrt(hottest_kw_m2 * top_m * 2 * radii_about(centres, footprints) / (np.pi * _HARMLESS_KW_M2))
        obstacles = obstacles_of(footprints, self.height_m, bounds)
        self.town = Town(obstacles, offsets(obstacles.edges.fuel, len(footprints)), centres, top_m, reach_m)

    def heat_kw_m2(self, pairs: np.ndarray, stretches: np.ndarray) -> tuple[Ints, Ints, Floats, Floats]:
        """Each pair's hottest wall, with its heat while the source's windows flame and once it is fully involved."""
        source = pairs["source"][stretches["pair"]]
        ends, foot_m = [stretches[name] for name in ("x1", "y1", "x2", "y2")], stretches["hidden_to_m"]
        eaves_m, top_m = np.maximum(self.height_m[source], foot_m), self.town.flame_top_m[source]
        walls, above = np.zeros((2, len(source)))
        for view, low_m, high_m in ((walls, foot_m, eaves_m), (above, eaves_m, top_m)):
            seen = high_m > low_m
            x1, y1, x2, y2 = (end[seen] for end in ends)
            view[seen] = upright_view_factor(x1, y1, x2, y2, low_m[seen] - EYE_M, high_m[seen] - EYE_M)
        house = BurningHouse(*(np.asarray(values)[source] for values in self.house))
        early = walls * house.opening_share * house.window_kw_m2
        late = (walls * np.where(house.walls_burn, 1, house.opening_share) + above) * self.involved.emitted_kw_m2[
            source
        ]
        starts = np.flatnonzero(np.diff(stretches["pair"], prepend=-1) | np.diff(stretches["wall"], prepend=-1))
        early, late = np.add.reduceat(early, starts), np.add.reduceat(late, starts)
        hottest = last_of_each(stretches["pair"][starts], late.round(6))
        return stretches["pair"][starts[hottest]], stretches["wall"][starts[hottest]], early[hottest], late[hottest]


def find_links(
    footprints: Geometries, construction: pa.Table, targets: Targets, bounds: Bounds, project: Project
) -> Columns:
    """Every pair within reach, with its `strength` for the realistic model and its chances in SIAM's worst case.

    Sources are numbered among the footprints, and targets among the tile's own.
    """
    around, settings = _Neighbourhood(footprints, construction, bounds, project), project.spread
    own = np.full(len(footprints), -1)
    own[targets.rows] = np.arange(len(targets.rows))
    edges, glazing = around.town.obstacles.edges, glazing_rows(targets.glass.kind, project)
    facade_of = facades_of_edges(edges, own[edges.fuel], targets.walls)
    whole_escapes = (1 - own_reception(construction.take(targets.rows))) * targets.glass_escapes
    found = []
    for pairs, stretches in facing_pairs(around.town, targets.rows, NEIGHBOUR_REACH_M):
        source, target = pairs["source"], own[pairs["target"]]
        heat_kw_m2, facade = np.zeros((len(pairs), 2)), np.zeros(len(pairs), np.int64)
        pair, wall, heat_kw_m2_early, heat_kw_m2_late = around.heat_kw_m2(pairs, stretches)
        heat_kw_m2[pair], facade[pair] = np.column_stack([heat_kw_m2_early, heat_kw_m2_late]), facade_of[wall]
        touching = pairs["gap_m"] == 0
        heat_kw_m2[touching, 1] = around.involved.emitted_kw_m2[source[touching]]

        flashover_s = np.asarray(around.house.flashover_s)[source]
        involved_s = flashover_s + np.asarray(around.house.window_s)[source]
        time_s = np.column_stack(
            [flashover_s, involved_s, involved_s + 1e-3, involved_s + around.involved.burn_s[source]]
        )
        hot = heat_kw_m2.max(axis=1) > _HARMLESS_KW_M2
        radiant, spread = np.repeat(heat_kw_m2[hot], 2, axis=1), project.ignition.flames.glass_strength_spread
        outcome = respond(
            time_s[hot], radiant, radiant * 0 + AIR_K, around.siding[pairs["target"][hot]], glazing[facade[hot]], spread
        )
        p_heat, broken, delay_s = np.zeros(len(pairs)), np.zeros(len(pairs)), involved_s.copy()
        p_heat[hot], delay_s[hot] = (
            outcome.p_ignition,
            np.where(outcome.p_ignition > 0, outcome.ignites_at_s, involved_s[hot]),
        )
        broken[hot] = outcome.p_glass_failure * broken_glass_reception(targets.glass.area_m2[facade[hot]])
        p_heat[touching], broken[touching] = np.maximum(p_heat[touching], settings.party_wall_chance), 0

        exposure = ember_exposure(_ONE_HOUSE, pairs["gap_m"], in_plume=touching)
        bearing_deg = np.degrees(np.arctan2(*(around.town.centres[source] - around.town.centres[pairs["target"]]).T))
        if settings.wind_from_deg is not None:
            exposure *= touching | (
                np.abs((bearing_deg - settings.wind_from_deg + 180) % 360 - 180) <= settings.ember_sector_deg / 2
            )
        p_embers = exposure * (1 - whole_escapes[target] * (1 - broken))
        p_spread = 1 - (1 - p_heat) * (1 - p_embers)
        strength = link_strength(pairs["gap_m"], around.area_m2[source], settings.loss)
        found.append(
            {
                "source": source.copy(),
                "target": target,
                "gap_m": pairs["gap_m"].copy(),
                "peak_heat_kw_m2": heat_kw_m2.max(axis=1),
                "p_heat": p_heat,
                "p_embers": p_embers,
                "p_spread": p_spread,
                "delay_s": delay_s,
                "strength": (strength * wind_weight(bearing_deg, settings.wind_from_deg, settings.loss)).round(5),
                # Embers that are no likelier than the bushfire's own can change nothing.
                "adds": (p_heat > 0) | (p_embers.round(4) > np.nan_to_num(targets.p_ember).round(4)[target]),
            }
        )
    return {name: np.concatenate([part[name] for part in found]) for name in found[0]}
