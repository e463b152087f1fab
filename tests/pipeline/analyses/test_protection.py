import math

import numpy as np
import pytest
import shapely
from shapely import box
from shapely.affinity import translate

import physics
from geo.errors import InputError
from tests.scenes import HOUSE, Scene, assert_same_results, north, plane, profile

ON = {"analyses": ["protection"]}
ALL_ROUND = box(-250, -250, 250, 250)
FOREST_M = float(physics.minimum_setback_m("forest", 100, "BAL-29"))  # 25 m in the standard's table


def cleared(scene, zones, settings=None):
    """The result with zones cleared as a user would clear them."""
    path = scene.layer("cleared", scene.local(zones), change=["cleared"] * len(zones), date=["2020-01-01"] * len(zones))
    return scene.assess({**(settings or {}), "fuel_changes.path": path}, out=scene.folder / "after.gpkg")


def beyond_a_line_m2(reach_m, line_m, wall_m=12):
    """The ground within reach of a wall that lies beyond a line parallel to it: a rectangle and a circle's segment."""
    segment_m2 = reach_m**2 * math.acos(line_m / reach_m) - line_m * math.sqrt(reach_m**2 - line_m**2)
    return wall_m * (reach_m - line_m) + segment_m2


@pytest.mark.parametrize(
    ("setback_m", "turned_deg", "settings", "reach_m", "within"),
    [
        (10, 0, {}, FOREST_M, 0.01),
        (21, 37, {}, FOREST_M, 0.04),
        (10, 0, {"method": 1}, 25, 0.01),
        (10, 0, {"method": 1, "target_bal": "BAL-12.5"}, 48, 0.01),
        (30, 0, {"protection.target": "10 kW/m2"}, float(physics.setback_for_heat_m("forest", 100, 10)), 0.01),
        (30, 0, {"protection.target": "sfpp", "preset": "pbp2019"}, 66.5, 0.025),  # PBP 2019 rounds it up to 67 m
    ],
)
def test_on_level_ground_the_area_is_the_hand_worked_one(tmp_path, setback_m, turned_deg, settings, reach_m, within):
    scene = Scene(tmp_path, [("forest", north(setback_m))], turned_deg=turned_deg)
    (zone,) = scene.assess(ON | settings).protection_zones.itertuples()
    assert zone.vegetation_m2 == pytest.approx(beyond_a_line_m2(reach_m, setback_m), rel=within)
    assert zone.depth_m == pytest.approx(reach_m, abs=0.6) and zone.achievable
    assert math.isnan(zone.outside_parcel_m2)


@pytest.mark.parametrize(
    "building",
    [HOUSE, shapely.Point(0, 0), HOUSE.union(box(-6, -25, 0, 0)), shapely.MultiPolygon([HOUSE, box(90, 0, 98, 8)])],
)
def test_inside_a_forest_the_zone_is_a_buffer(tmp_path, building):
    scene = Scene(tmp_path, [("forest", ALL_ROUND)], [building])
    zones = scene.assess(ON).protection_zones
    assert zones.vegetation_m2[0] == pytest.approx(building.buffer(FOREST_M, quad_segs=64).area, rel=0.01)
    assert cleared(scene, zones.geometry).building.bal == "BAL-29"


def test_it_reaches_further_downhill_than_uphill(tmp_path):
    scene = Scene(tmp_path, [("forest", ALL_ROUND)], ground=plane(12))
    left, bottom, right, top = scene.local(scene.assess(ON).protection_zones.geometry)[0].bounds
    assert top == pytest.approx(physics.minimum_setback_m("forest", 100, "BAL-29", 12, 12), abs=0.5)
    assert -10 - bottom < right - 6 < top and right == pytest.approx(-left, abs=0.5)


def test_it_allows_for_the_slope_that_clearing_exposes(tmp_path):
    """The forest is level for 30 m. Its edge cannot move without bringing the drop behind it into the slope."""
    scene = Scene(tmp_path, [("forest", north(10, 32))], ground=profile((42, 0), (142, -60)))
    result = scene.assess(ON)
    assert cleared(scene, [scene.placed([HOUSE.buffer(10 + result.building.extra_setback_m)])[0]]).building.bal in (
        "BAL-40",
        "BAL-FZ",
    )
    assert cleared(scene, result.protection_zones.geometry).building.bal in physics.LEVELS[:4]


def test_each_class_is_cleared_only_as_far_as_it_needs(tmp_path):
    scene = Scene(tmp_path, [("forest", north(5)), ("grassland", box(-200, -200, 200, -12))])
    _, bottom, _, top = scene.local(scene.assess(ON).protection_zones.geometry)[0].bounds
    assert (top, -10 - bottom) == pytest.approx(
        (FOREST_M, float(physics.minimum_setback_m("grassland", 100, "BAL-29"))), abs=0.3
    )


def test_whose_land_it_falls_on(tmp_path):
    scene = Scene(tmp_path, [("forest", north(10))], [HOUSE, translate(HOUSE, 0, -60)], attributes={"no": ["A", "B"]})
    lots = [box(-40, -30, 40, 15), box(-40, 15, 0, 60), box(0, 20, 40, 60), box(-40, -90, 40, -30)]
    parcels = {"path": scene.layer("lots", lots, lot=["own", "west", "east", "south"]), "id": "lot"}
    result = scene.assess(ON | {"parcels": parcels, "buildings.id": "no"})
    (zone,), pieces = result.protection_zones.itertuples(), result.protection_vegetation
    whole, off, far = (beyond_a_line_m2(FOREST_M, line_m) for line_m in (10, 15, 20))
    assert (zone.building_id, zone.other_parcels) == ("A", "east; west")
    assert (zone.vegetation_m2, zone.outside_parcel_m2) == pytest.approx((whole, off), rel=0.015)
    by_lot = {"own": whole - off, "west": off / 2, "east": far / 2, "road": (off - far) / 2}
    assert dict(zip(pieces.parcel_id.fillna("road"), pieces.area_m2, strict=True)) == pytest.approx(by_lot, rel=0.03)
    assert pieces.parcel_id[pieces.own_parcel].tolist() == ["own"]
    assert result.summary.figures["protection"] == {"zones": 1, "off_parcel": 1, "impossible": 0}


def test_a_column_gives_a_building_its_own_target(tmp_path):
    houses = [translate(HOUSE, x) for x in (-120, -40, 40, 120)]
    scene = Scene(tmp_path, [("forest", north(40))], houses, attributes={"Use": [None, "10", "bal 12,5", "10 kW/m²"]})
    zones = scene.assess(ON | {"protection.column": "use"}).protection_zones
    assert zones.target.tolist() == ["10 kW/m²", "BAL-12.5", "10 kW/m²"]
    assert cleared(scene, zones.geometry).buildings.radiant_heat_kw_m2[[1, 3]].between(9.8, 10).all()
    scene.attributes = {"protection_target": [None, "school", None, None]}
    with pytest.raises(InputError, match=r'feature 2, column "protection_target": "school" is not a target'):
        scene.assess(ON)


@pytest.mark.parametrize(
    ("forest", "ground", "settings", "words"),
    [
        (north(10), plane(35), {}, "beyond the standard's range"),
        (north(105), plane(21), {"protection.target": "10"}, "beyond the standard's range"),
        (north(5, 30), lambda x, y: np.where(y > 38, np.nan, 300 - 0.05 * y), {"dem.max_void_m": 0}, None),
        (north(10), lambda x, y: np.where(y > 20, np.nan, 300), {"dem.max_void_m": 0}, "could not be assessed"),
    ],
)
def test_it_says_when_no_zone_can_do_it(tmp_path, forest, ground, settings, words):
    scene = Scene(tmp_path, [("forest", forest)], ground=ground)
    result = scene.assess(ON | settings)
    (zone,) = result.protection_zones.itertuples()
    if words:
        assert not zone.achievable and words in zone.reason
        assert result.summary.figures["protection"]["impossible"] == 1
    else:  # the DEM stops just past the forest, which still has a slope
        assert zone.achievable and cleared(scene, [zone.geometry], settings).building.bal in physics.LEVELS[:4]


def test_an_excluded_strip_is_left_standing(tmp_path):
    strip = box(-200, 22, 200, 30)
    scene = Scene(tmp_path, [("forest", strip), ("forest", north(52))], ground=plane(19))
    zones = scene.assess(ON | (settings := {"vegetation.exclusions": True})).protection_zones
    assert scene.local(zones.geometry)[0].intersection(strip).area < 0.01
    assert cleared(scene, zones.geometry, settings).building.bal == "BAL-29"


@pytest.mark.parametrize(
    ("seed", "settings"), [(0, {}), (1, {"method": 1, "target_bal": "BAL-19"}), (2, {"slope.method": "mean"})]
)
def test_on_rough_ground_the_zones_work_together_and_alone_whatever_the_tiles(tmp_path, seed, settings):
    rng = np.random.default_rng(seed)
    blobs = shapely.buffer(shapely.points(rng.uniform(-170, 170, (14, 2))), rng.uniform(8, 60, 14), quad_segs=3)
    classes, waves = rng.choice(["forest", "woodland", "scrub", "grassland"], 14), rng.normal(0, 0.03, (5, 2))
    houses = [shapely.affinity.rotate(translate(HOUSE, *xy), 90 * xy[0]) for xy in rng.uniform(-90, 90, (25, 2))]

    def ground(x, y):
        return 300 + sum(2.5 * np.sin(a * x + b * y + 99 * a) for a, b in waves) + 0.1 * np.sin(7 * x * y)

    scene = Scene(tmp_path, list(zip(classes, blobs, strict=True)), houses, ground)
    zones, allowed = scene.assess(ON | settings).protection_zones, physics.LEVELS[: 3 if "method" in settings else 4]
    assert len(zones) > 5 and zones.achievable.all()
    assert cleared(scene, zones.geometry, settings).buildings.bal.isin(allowed).all()
    for zone in zones[:3].itertuples():
        assert cleared(scene, [zone.geometry], settings).buildings.bal[zone.building_id - 1] in allowed
    if not settings:
        scene.assess(ON | {"tile_size_m": 70}, out=tmp_path / "tiled.gpkg")
        assert_same_results(scene.out, tmp_path / "tiled.gpkg")


def test_envelopes_as_things_stand_and_with_the_lot_managed(tmp_path):
    """Across the border of two tiles. The last lot is all forest, as are its neighbours."""
    scene = Scene(
        tmp_path, [("forest", north(0))], [translate(HOUSE, 0, -120)], origin=np.array([401_408, 5_851_000.0])
    )
    lots = [box(-40, -60, 40, 40), box(-20, -140, 20, -100), box(100, -70, 130, -10), box(-150, 20, -110, 60)]
    envelopes = scene.assess(ON | {"parcels.path": scene.layer("lots", lots)}).envelopes
    assert list(zip(envelopes.parcel_id, envelopes.vegetation_managed, strict=True)) == [
        (1, False),
        (1, True),
        (3, False),
        (3, True),
    ]
    beside = shapely.union_all([box(-99, 0, -40, 99), box(40, 0, 99, 99), box(-99, 40, 99, 99)])
    expected_m2 = [80 * (60 - FOREST_M), lots[0].difference(beside.buffer(FOREST_M)).area, *[30 * (70 - FOREST_M)] * 2]
    assert envelopes.area_m2.tolist() == pytest.approx(expected_m2, rel=0.01)
    assert (shapely.get_num_geometries(envelopes.geometry.values) == 1).all()


def test_levels_after_a_subdivision_is_cleared_beside_those_before(tmp_path):
    scene = Scene(tmp_path, [("forest", north(10))])
    settings = {"boundary.path": scene.layer("area", [box(-30, -30, 30, 30)])}
    result = scene.assess(settings | {"development.path": scene.layer("estate", [box(-150, 0, 150, 40)])})
    assert (result.building.bal, result.building.bal_developed) == ("BAL-FZ", "BAL-19")
    for zones, level in ((result.zones, "BAL-FZ"), (result.zones_developed, "BAL-19")):
        assert zones.bal[zones.intersects(scene.placed([shapely.Point(0, 0)])[0])].tolist() == [level]
    assert scene.assess(settings | {"development.protection_zones": True}).building.bal_developed == "BAL-29"
    with pytest.raises(InputError, match="No polygon of the"):
        scene.assess({"development.path": scene.layer("far", [box(9000, 0, 9100, 40)])})


@pytest.mark.parametrize(("slope_deg", "flagged"), [(30, True), (0, False)])
def test_a_low_level_after_development_is_flagged_if_the_heat_stays_high(tmp_path, slope_deg, flagged):
    """Forest on a 30° downslope gives BAL-FZ at 99 m."""
    scene = Scene(tmp_path, [("forest", north(10))], ground=plane(slope_deg), cell_m=5, half_m=400)
    cleared_ground, area = scene.layer("estate", [box(-250, 0, 250, 102)]), scene.layer("area", [box(-20, -20, 20, 0)])
    building = scene.assess({"development.path": cleared_ground, "boundary.path": area}).building
    assert (building.bal_developed, "hot_after_development" in building.flags) == ("BAL-LOW", flagged)
    assert "new_flags_after_development" not in building.flags


def developed(scene, cleared_ground):
    estate, area = scene.layer("estate", [cleared_ground]), scene.layer("area", [box(-20, -20, 20, 0)])
    return scene.assess({"development.path": estate, "boundary.path": area, "vegetation.exclusions": True}).building


def test_a_level_that_rests_on_excluding_what_a_development_leaves_is_flagged(tmp_path):
    """Of 4 ha, the 0.09 ha that is left lies 30 m from the house, so clause 2.2.3.2 (c) excludes it."""
    forest = box(-100, 10, 100, 210)
    building = developed(Scene(tmp_path, [("forest", forest)]), forest.difference(box(-15, 30, 15, 60)))
    assert (building.bal, building.bal_developed) == ("BAL-FZ", "BAL-LOW")
    assert (building.flags, building.flags_developed) == ("new_flags_after_development", "vegetation_excluded")


def test_a_warning_that_holds_before_and_after_a_development_is_not_new(tmp_path):
    building = developed(Scene(tmp_path, [("forest", north(10))], ground=plane(-20)), box(-250, 0, 250, 40))
    assert (building.flags, building.flags_developed) == ("steep_upslope", "steep_upslope")
