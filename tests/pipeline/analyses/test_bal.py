"""Scenes whose answers are known, through the whole pipeline. Distances are those of AS 3959's tables."""

import numpy as np
import pandas as pd
import pytest
import shapely
from shapely import box

import physics
from tests.scenes import HOUSE, ORIGIN, Scene, north, plane, profile, turn
from validation.brute_force import worst_exposure

L_SHAPED = shapely.Polygon([(-10, 0), (10, 0), (10, -16), (4, -16), (4, -6), (-10, -6)])
U_SHAPED = box(-9, -14, 9, 0).difference(box(-3, -15, 3, -5))


def heat(*site):
    return float(physics.bushfire_attack(*site).radiant_heat_kw_m2)


@pytest.mark.parametrize("bearing_deg", [0, 22.5, 71, 180, 253.3])
def test_a_plane_at_any_bearing(tmp_path, bearing_deg):
    result = Scene(tmp_path, [("forest", north(45))], ground=plane(10), turned_deg=bearing_deg).assess()
    front, back = result.facing(bearing_deg), result.facing(bearing_deg + 180)
    assert (front.setback_m, front.effective_slope_deg, front.site_slope_deg) == pytest.approx((45, 10, 10), abs=0.02)
    assert front.radiant_heat_kw_m2 == pytest.approx(heat("forest", 100, 45, 10, 10), rel=1e-3)
    assert (front.bal, front.bal_method1, front.bal_method2, front.shielded) == ("BAL-29", "BAL-29", "BAL-29", False)
    assert (back.bal, back.exposure_bal, back.shielded, back.radiant_heat_kw_m2) == ("BAL-19", "BAL-LOW", True, 0)
    assert (result.building.bal, result.building.facade_id, result.building.flags) == ("BAL-29", front.facade_id, "")


def test_the_transect_runs_from_the_wall_through_the_edge(tmp_path):
    scene = Scene(tmp_path, [("forest", north(45))], ground=plane(10))
    result = scene.assess()
    (line,) = scene.local(result.transects.query(f"facade_id == {result.building.facade_id}").geometry)
    assert len(result.transects) == 3
    assert shapely.get_coordinates(line)[:, 1] == pytest.approx([0, 45, 100], abs=0.01)


def test_a_gully_does_not_average_out(tmp_path):
    depth_m = 35 * np.tan(np.radians(14))
    scene = Scene(tmp_path, [("forest", north(30))], ground=profile((30, 0), (65, -depth_m), (100, 0)), cell_m=1)
    assert scene.assess().building.effective_slope_deg == pytest.approx(14, abs=0.05)
    assert scene.assess({"slope.window_m": 70}).building.effective_slope_deg < 10


def test_the_mean_slope_is_fitted_over_the_whole_run(tmp_path):
    ground = profile((30, 0), (65, 0), (100, -7))  # a line through this falls half as steeply as its second part
    scene = Scene(tmp_path, [("forest", north(30))], ground=ground, cell_m=1)
    assert scene.assess({"slope.method": "mean"}).building.effective_slope_deg == pytest.approx(5.71, abs=0.05)


def test_forest_behind_grass_governs(tmp_path):
    building = Scene(tmp_path, [("grassland", north(15, 7)), ("forest", north(22))]).assess().building
    assert (building.vegetation, building.setback_m, building.bal) == ("forest", 22, "BAL-40")


def test_a_steeper_slope_further_off_governs(tmp_path):
    vegetation = [("forest", north(36)), ("forest", box(-200, -250, 200, -50))]
    building = (
        Scene(tmp_path, vegetation, ground=profile((-250, -200 * np.tan(np.radians(18))), (-50, 0))).assess().building
    )
    assert (building.setback_m, building.effective_slope_deg) == pytest.approx((40, 18), abs=0.05)
    assert building.bal == "BAL-FZ" and heat("forest", 100, 36) < 19


@pytest.mark.parametrize("bearing_deg", [0, 131])
def test_a_slope_partway_along_an_edge_that_is_seen_at_a_glancing_angle(tmp_path, bearing_deg):
    """A hedge fills 9° of the view, and only its middle is above a bank. The other forest is hotter than its ends."""
    vegetation, fall = [("forest", box(10, 40, 11, 110)), ("forest", box(-60, -80, 60, -24))], np.tan(np.radians(22))
    ground = profile((62, 0), (92, -30 * fall), (122, 0))
    found = Scene(tmp_path, vegetation, [shapely.Point(0, 0)], ground, bearing_deg, cell_m=1).assess().building
    setback_m = np.hypot(10, 62)
    at_the_bank = heat("forest", 100, setback_m, np.degrees(np.arctan(fall * 62 / setback_m)))
    assert found.radiant_heat_kw_m2 >= 0.99 * at_the_bank > heat("forest", 100, 24)


def test_the_slope_ends_with_the_vegetation(tmp_path):
    scene = Scene(tmp_path, [("forest", north(20, 40))], ground=profile((64, 0), (164, -80)))
    assert scene.assess().building.effective_slope_deg == 0


def test_the_slope_carries_on_through_slivers_and_overlaps(tmp_path):
    ground = profile((60, 0), (160, -25))
    slivers = [("forest", north(y, depth)) for y, depth in ((20, 9.8), (30, 15), (40, 12), (52, 100))]
    whole, cut = (Scene(tmp_path, v, ground=ground).assess().building for v in ([("forest", north(20))], slivers))
    assert whole.effective_slope_deg == cut.effective_slope_deg == pytest.approx(14.04, abs=0.01)


@pytest.mark.parametrize("bearing_deg", [3.3, 41.1, 200.9])
@pytest.mark.parametrize("building", [HOUSE, shapely.Point(0, 0)])
def test_a_4_m_clump_at_an_odd_bearing(tmp_path, bearing_deg, building):
    clump = shapely.Point(turn(np.array([0, 90]), bearing_deg)).buffer(2, quad_segs=2)
    found = Scene(tmp_path, [("forest", clump)], [building]).assess().building
    assert (found.bal, found.setback_m) == ("BAL-12.5", pytest.approx(building.distance(clump), abs=0.01))


@pytest.mark.parametrize("forest", [box(-150, -150, 150, 150), box(-150, -150, 150, 150).difference(HOUSE)])
def test_a_house_inside_vegetation(tmp_path, forest):
    facades = Scene(tmp_path, [("forest", forest)]).assess().facades
    assert set(zip(facades.setback_m, facades.bal, facades["flags"], strict=True)) == {
        (0, "BAL-FZ", "inside_vegetation")
    }


def test_a_clearing_in_a_forest(tmp_path):
    facades = (
        Scene(tmp_path, [("forest", box(-200, -200, 200, 200).difference(box(-46, -50, 46, 40)))]).assess().facades
    )
    assert facades.setback_m.tolist() == [40] * 4


def test_an_l_shaped_house_shields_itself(tmp_path):
    # East of the wing, and just south of the long wall that the wing hides.
    scene = Scene(tmp_path, [("forest", box(30, -9, 40, -6.5))], [L_SHAPED])
    facades = scene.assess().facades
    hidden = facades[shapely.distance(scene.local(facades.geometry), shapely.Point(-3, -6)) < 0.01].iloc[0]
    assert (hidden.shielded, hidden.bal, facades.bal.max()) == (True, "BAL-29", "BAL-40")


def test_a_clump_seen_only_through_a_slit(tmp_path):
    walled = box(-15, -10, 15, 20).difference(box(-12, 0, 12, 12)).difference(box(3, 11, 3.5, 21))
    scene = Scene(tmp_path, [("forest", box(4, 70, 4.5, 71))], [walled])
    facades = scene.assess().facades
    assert facades[facades.length_m == 24].setback_m.tolist() == [pytest.approx(70, abs=0.05)]


def test_a_closed_courtyard_is_shielded(tmp_path):
    ring = box(-15, -30, 15, 0).difference(box(-5, -20, 5, -10))
    facades = Scene(tmp_path, [("forest", north(50))], [ring]).assess().facades
    assert facades[facades.length_m == 10].shielded.tolist() == [True] * 4
    assert set(facades.bal) == {"BAL-12.5"}


@pytest.mark.parametrize(
    ("vegetation", "setback_m", "bal"),
    [
        ("forest", 99.9, "BAL-12.5"),
        ("forest", 100, "BAL-LOW"),
        ("grassland", 49.9, "BAL-12.5"),
        ("grassland", 50, "BAL-LOW"),
        ("none", 1, "BAL-LOW"),
    ],
)
def test_range(tmp_path, vegetation, setback_m, bal):
    assert Scene(tmp_path, [(vegetation, north(setback_m))]).assess().building.bal == bal


def test_each_method_finds_its_own_worst(tmp_path):
    # Just over the line into the 0-5 degree band, which Method 1 charges in full.
    scene = Scene(
        tmp_path,
        [("forest", north(31)), ("forest", box(-200, -250, 200, -38))],
        ground=profile((31, 0), (231, -2)),
    )
    by_tables, by_heat = scene.assess({"method": 1}).building, scene.assess().building
    assert (by_tables.bal, by_tables.setback_m) == ("BAL-40", 31)
    assert (by_heat.bal, by_heat.setback_m, by_heat.bal_method1) == ("BAL-29", 28, "BAL-40")


@pytest.mark.parametrize(("slope_deg", "fdi", "flag"), [(25, 50, "slope_above_tables"), (0, 120, "fdi_above_tables")])
def test_method_1_falls_back_with_a_flag(tmp_path, slope_deg, fdi, flag):
    scene = Scene(tmp_path, [("woodland", north(40))], ground=plane(slope_deg))
    building = scene.assess({"method": 1, "fdi": fdi}).building
    assert pd.isna(building.bal_method1) and building.bal == building.bal_method2 and flag in building.flags


def test_a_house_on_a_tile_edge(tmp_path):
    houses = [shapely.affinity.translate(HOUSE, x, y) for x in (-100, -20, 0, 20) for y in (-30, 5)]
    scene = Scene(tmp_path, [("forest", north(40))], houses, plane(8, 50), origin=np.array([402_000.0, 5_852_000.0]))
    whole, *tiled = (scene.assess({"tile_size_m": size}).facades for size in (100_000, 2000, 25))
    assert whole.setback_m.min() >= 35
    for facades in tiled:
        pd.testing.assert_frame_equal(facades, whole, check_exact=True)


def random_scene(folder, seed, **placing):
    rng = np.random.default_rng(seed)
    vegetation = []
    for name in rng.choice(["forest", "woodland", "scrub", "grassland"], 5):
        middle = turn(np.array([0, rng.uniform(45, 90)]), rng.uniform(0, 360))
        vegetation.append((name, shapely.concave_hull(shapely.multipoints(middle + rng.uniform(-22, 22, (9, 2))), 0.6)))
    tilt, phase = plane(rng.uniform(0, 12), rng.uniform(0, 360)), rng.uniform(0, 6)
    building = (HOUSE, L_SHAPED, U_SHAPED)[seed % 3]
    return Scene(
        folder, vegetation, [building], lambda x, y: tilt(x, y) + 3 * np.sin(x / 25 + phase) * np.cos(y / 31), **placing
    )


@pytest.mark.parametrize("seed", range(6))
def test_nothing_worse_is_found_by_brute_force(tmp_path, seed):
    scene = random_scene(tmp_path, seed)
    facades = scene.assess().facades
    classes = {name: shapely.union_all([s for n, s in scene.vegetation if n == name]) for name, _ in scene.vegetation}
    for line, ours in zip(scene.local(facades.geometry), facades.radiant_heat_kw_m2, strict=True):
        theirs, _ = worst_exposure(
            line, scene.buildings[0], classes, lambda xy: scene.ground(*np.moveaxis(xy, -1, 0)), 100
        )
        assert 0.98 * theirs <= ours <= 1.1 * theirs  # its rays are a degree apart, so it can fall short


@pytest.mark.parametrize("seed", range(9))
def test_moving_or_turning_a_scene_changes_nothing(tmp_path, seed):
    rng = np.random.default_rng(seed)

    def heats(scene):
        facades = scene.assess().facades
        middles = shapely.get_coordinates(shapely.centroid(scene.local(facades.geometry))).round(2)
        return facades.radiant_heat_kw_m2.to_numpy()[np.lexsort(middles.T)]

    before = heats(random_scene(tmp_path, seed))
    assert heats(random_scene(tmp_path, seed, origin=ORIGIN + rng.uniform(-9e4, 9e4, 2))) == pytest.approx(
        before, rel=1e-3
    )
    assert heats(random_scene(tmp_path, seed, turned_deg=rng.uniform(0, 360))) == pytest.approx(before, rel=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_more_setback_never_raises_the_heat(tmp_path, seed):
    rng = np.random.default_rng(seed)
    houses = [shapely.affinity.translate(HOUSE, 0, -y) for y in np.sort(rng.uniform(0, 110, 25))]
    ground = plane(rng.uniform(0, 20), rng.uniform(0, 360))
    heats = Scene(tmp_path, [("forest", north(1))], houses, ground).assess().buildings.radiant_heat_kw_m2
    assert (np.diff(heats) <= 0).all()


def test_parcels_take_their_worst_building(tmp_path):
    scene = Scene(tmp_path, [("forest", north(30))], [HOUSE, box(-5, -40, 5, -30), box(19.8, -80, 30, -70)])
    lots = [box(-20, -90, 20, 10), box(20, -90, 40, 10), box(40, -90, 60, 10), box(-6, -10, 0, 0), box(-6, -10, 0, 0)]
    result = scene.assess({"parcels.path": scene.layer("lots", lots, LOT=list("abcde")), "parcels.id": "LOT"})
    assert result.buildings.parcel_id.tolist() == ["a", "a", "b"]
    assert result.parcels.bal.fillna("").tolist() == ["BAL-29", "BAL-LOW", "", "BAL-29", "BAL-29"]


def test_the_pbp_preset_takes_formations_and_classes(tmp_path):
    for name in ("Tall heath", "scrub"):
        building = Scene(tmp_path, [(name, north(15))]).assess({"preset": "pbp2019"}).building
        assert (building.vegetation, building.bal_method1, building.bal) == ("tall_heath", "BAL-40", "BAL-40")
