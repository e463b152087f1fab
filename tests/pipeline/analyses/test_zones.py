import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from shapely import box

import physics
from tests.scenes import HOUSE, Scene, north, plane, profile, write_raster

ZONES = {"analyses": ["zones"]}
ON_A_TILE_CORNER = np.array([401_408.0, 5_851_136.0])


def levels_at(scene, zones, points):
    point, zone = shapely.STRtree(zones.geometry.values).query(scene.placed(shapely.points(points)), "intersects")
    assert point.tolist() == list(range(len(points)))
    return zones.bal.fillna("unknown").to_numpy()[zone].tolist()


@pytest.mark.parametrize(
    ("vegetation", "slope_deg", "turned_deg", "settings"),
    [
        ("forest", 0, 0, {}),
        ("forest", 10, 33, {}),
        ("grassland", 5, 71, {}),
        ("scrub", -8, 200, {"zones.cell_m": 4}),
        ("woodland", 7, 33, {"method": 1}),
    ],
)
def test_on_a_plane_edges_lie_at_the_minimum_setbacks(tmp_path, vegetation, slope_deg, turned_deg, settings):
    """With no buildings layer, and across the corner of four tiles."""
    scene = Scene(
        tmp_path, [(vegetation, north(30, 100, 300))], [], plane(slope_deg), turned_deg, ON_A_TILE_CORNER, half_m=320
    )
    zones = scene.assess({**ZONES, **settings, "boundary.path": scene.layer("area", [box(-60, -90, 60, 50)])}).zones
    assert sorted(zones.bal) == sorted(physics.LEVELS)  # one polygon each: no seams
    assert zones.is_valid.all() and zones.area.sum() == pytest.approx(zones.union_all().area) == pytest.approx(
        120 * 140
    )
    edges = dict(zip(zones.bal, shapely.bounds(scene.local(zones.geometry)), strict=True))
    for bal, higher in zip(physics.LEVELS, physics.LEVELS[1:], strict=False):
        options = {"method": settings.get("method", 2)}
        # On an upslope the worst transect is not the square one, so take the worst of all bearings.
        aside = np.radians(np.arange(80))
        slopes_deg = np.degrees(np.arctan(np.tan(np.radians(slope_deg)) * np.cos(aside))).round(6)
        setback_m = (
            physics.minimum_setback_m(vegetation, 100, bal, slopes_deg, slopes_deg, **options) * np.cos(aside)
        ).max()
        assert [30 - edges[bal][3], 30 - edges[higher][1]] == pytest.approx([setback_m] * 2, abs=0.5)


def test_zones_agree_with_small_buildings(tmp_path):
    rng = np.random.default_rng(3)
    points = rng.uniform(-130, 130, (400, 2))
    vegetation = [
        ("forest", shapely.Point(-70, 40).buffer(55)),
        ("scrub", box(30, -120, 120, -20)),
        ("grassland", box(20, 60, 130, 130)),
    ]
    scene = Scene(
        tmp_path, vegetation, list(shapely.points(points)), lambda x, y: 300 + 9 * np.sin(x / 60) * np.cos(y / 80)
    )
    result = scene.assess(ZONES)
    zones, buildings = result.zones, result.buildings
    for building in buildings[buildings.bal != levels_at(scene, zones, points)].itertuples():
        assert zones[zones.bal == building.bal].distance(building.geometry).min() < 0.5


def test_gaps_in_the_data_are_not_assessed(tmp_path):
    scene = Scene(tmp_path, [("none", north(1))], [], cell_m=4, half_m=400)
    codes, heights = np.ones((80, 80), "uint8"), scene.heights()
    codes[:30], codes[60, 20], heights[30:75, 120:160] = 2, 0, np.nan
    settings = {
        "vegetation.path": write_raster(tmp_path / "cover.tif", codes, scene.transform @ Affine.scale(2.5), nodata=0),
        "vegetation.classes": {"1": "none", "2": "forest"},
        "dem.path": write_raster(tmp_path / "void.tif", heights, scene.transform),
    }
    result = scene.assess({**ZONES, **settings})
    points = [(-150, 70), (160, 70), (-195, -120), (100, -150), (350, -100)]
    assert levels_at(scene, result.zones, points) == ["BAL-29", "unknown", "unknown", "BAL-LOW", "unknown"]
    assert not result.safety_zones.intersects(scene.placed([shapely.Point(-195, -120)])[0]).any()


def test_a_small_patch_counts_for_a_building_that_would_stand_beside_it(tmp_path):
    scene = Scene(tmp_path, [("grassland", north(95)), ("forest", box(-15, -15, 15, 15))], [])
    zones = scene.assess({**ZONES, "vegetation.exclusions": True}).zones
    assert levels_at(scene, zones, [(0, -30), (0, -40)]) == ["BAL-FZ", "BAL-LOW"]


def test_parcels_and_what_each_building_needs(tmp_path):
    houses = [HOUSE, shapely.affinity.translate(HOUSE, 60, -30)]
    scene = Scene(
        tmp_path,
        [("forest", north(20)), ("grassland", box(-60, -10, -13, 0))],
        houses,
        attributes={"Built": ["BAL 29", "bal-29"]},
    )
    lots = scene.layer("lots", [box(100, -40, 150, 10), box(50, -60, 80, -20), box(160, 10, 180, 30)])
    result = scene.assess({**ZONES, "parcels.path": lots, "buildings.columns.built_to_bal": "built"})
    line_m, parcels = 20 - physics.minimum_setback_m("forest", 100, "BAL-29"), result.parcels
    assert parcels.developable_m2.tolist() == pytest.approx([50 * (40 + line_m), 1200, 0], rel=0.005)
    assert parcels.largest_circle_m.tolist() == pytest.approx([40 + line_m, 30, 0], abs=0.5)
    assert parcels.filter(like="share_").sum(axis=1).tolist() == pytest.approx([1, 1, 1], abs=1e-3)
    assert (parcels.share_bal_fz[2], parcels.building_count.tolist()) == (1, [0, 1, 0])
    assert result.buildings.extra_setback_m.tolist() == pytest.approx([-line_m, 0], abs=0.11)
    assert result.buildings.built_below_bal.tolist() == [True, False]


def test_extra_setback_is_that_of_the_exposure_that_needs_most(tmp_path):
    building = Scene(tmp_path, [("forest", north(20)), ("grassland", box(-60, -10, -11, 0))]).assess().building
    assert building.vegetation == "grassland" and building.extra_setback_m == pytest.approx(25 - 20, abs=0.52)


def test_heat_as_a_cloud_optimised_geotiff(tmp_path):
    scene = Scene(tmp_path, [("forest", north(30))], [], origin=ON_A_TILE_CORNER)
    scene.assess({**ZONES, "zones.heat_raster": tmp_path / "heat.tif"})
    with rasterio.open(tmp_path / "heat.tif") as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        heats = [value for (value,) in raster.sample(scene.origin + np.array([(-20, 0), (20, -30), (0, -90)]))]
    assert heats == pytest.approx([*physics.bushfire_attack("forest", 100, [30, 60]).radiant_heat_kw_m2, 0], rel=1e-3)


def test_safe_ground_begins_at_rossis_distances(tmp_path):
    scene = Scene(tmp_path, [("forest", north(0, 100, 380))], [], cell_m=4, half_m=500)
    safe = scene.assess({**ZONES, "boundary.path": scene.layer("area", [box(-100, -300, 100, 60)])}).safety_zones
    assert safe.safe_for.tolist() == ["firefighters", "public"]
    for row, shape in zip(safe.itertuples(), scene.local(safe.geometry), strict=True):
        distance_m = physics.safety_distance_m(physics.FlameFront(23.7, 100, np.arange(61)), row.threshold_kw_m2).max()
        assert distance_m <= -shape.bounds[3] <= distance_m + 2.5


def test_zones_cover_the_roads_and_reserves_between_parcels_and_the_rest_is_marked(tmp_path):
    scene = Scene(tmp_path, [("forest", north(30, 100, 500))], [], cell_m=5, half_m=700)
    result = scene.assess(
        {**ZONES, "parcels.path": scene.layer("lots", [box(-230, -40, -200, 0), box(200, -40, 230, 0)])}
    )
    assert levels_at(scene, result.zones, [(215, 20), (0, 0), (0, -120)]) == ["BAL-FZ", "BAL-29", "BAL-LOW"]
    (outside,), mapped = result.outside_study.geometry, result.zones.union_all()
    assert outside.intersection(mapped).area < 1 and outside.union(mapped).covers(mapped.buffer(1000))


@pytest.mark.parametrize(
    ("seed", "relief_m", "settings"),
    [(0, 2.5, {}), (1, 2, {"method": 1}), (2, 6, {"method": 1}), (3, 3, {"slope.method": "mean"})],
)
def test_on_rough_ground_no_zone_is_below_a_building_that_stands_well_inside_it(tmp_path, seed, relief_m, settings):
    """Across the corner of four tiles, which must meet without a seam."""
    rng = np.random.default_rng(seed)
    blobs = shapely.buffer(shapely.points(rng.uniform(-160, 160, (9, 2))), rng.uniform(4, 45, 9), quad_segs=2)
    classes, waves = rng.choice(["forest", "woodland", "scrub", "grassland"], 9), rng.normal(0, 0.03, (5, 2))
    points = rng.uniform(-110, 110, (600, 2))

    def ground(x, y):
        return 300 + sum(relief_m * np.sin(a * x + b * y + 99 * a) for a, b in waves)

    vegetation = list(zip(classes, blobs, strict=True))
    scene = Scene(tmp_path, vegetation, list(shapely.points(points)), ground, origin=ON_A_TILE_CORNER, half_m=300)
    result = scene.assess({**ZONES, **settings, "boundary.path": scene.layer("area", [box(-120, -120, 120, 120)])})
    zones, buildings = result.zones, result.buildings
    own, zoned = (
        np.array([physics.LEVELS.index(bal) for bal in each])
        for each in (buildings.bal, levels_at(scene, zones, points))
    )
    assert (own == zoned).mean() > 0.95
    for building in buildings[own > zoned].itertuples():
        assert (
            zones[zones.bal.isin(physics.LEVELS[physics.LEVELS.index(building.bal) :])]
            .distance(building.geometry)
            .min()
            < 1
        )
    for _, same in zones.groupby("bal"):
        assert shapely.get_num_geometries(same.union_all()) == len(same)


@pytest.mark.parametrize("turned_deg", [0, 40])
def test_a_run_that_threads_between_holes_sets_the_slope_of_walls_and_zones(tmp_path, turned_deg):
    """From the origin, only the rays from 2.45° to 2.76° east of north pass both holes and reach the steep ground."""
    forest = north(24, 150).difference(box(-90, 35, 1.5, 45)).difference(box(2.8, 50, 90, 58))
    ground = profile((55, 0), (155, -100 * np.tan(np.radians(8))))
    scene = Scene(tmp_path, [("forest", forest)], [shapely.Point(0, 0)], ground, turned_deg)
    result = scene.assess({**ZONES, "boundary.path": scene.layer("area", [box(-50, -50, 50, 50)])})
    assert result.building.effective_slope_deg == pytest.approx(8, abs=0.05)
    assert result.building.setback_m == pytest.approx(24, abs=0.1)
    assert (
        physics.minimum_setback_m("forest", 100, "BAL-40") < 24 < physics.minimum_setback_m("forest", 100, "BAL-40", 8)
    )
    assert [result.building.bal, *levels_at(scene, result.zones, [(0, 0)])] == ["BAL-FZ"] * 2


def test_safe_ground_goes_by_the_steepest_slope_where_the_straightened_edge_is_outside_the_vegetation(tmp_path):
    """The edge bows 0.9 m inward, and the ground falls at 45° to it."""
    forest = shapely.Polygon([(-380, 0), (-300, 0.9), (300, 0.9), (380, 0), (380, 100), (-380, 100)])
    scene = Scene(tmp_path, [("forest", forest)], [], plane(10, 45), cell_m=4, half_m=500)
    safe = scene.assess({**ZONES, "boundary.path": scene.layer("area", [box(-100, -300, 100, 60)])}).safety_zones
    length_m = physics.bushfire_attack("forest", 100, 1, 10).flame_length_m
    distance_m = physics.safety_distance_m(
        physics.FlameFront(length_m, 100, np.arange(61)), safe.threshold_kw_m2[0]
    ).max()
    assert distance_m <= 0.9 - scene.local(safe.geometry)[0].bounds[3] <= distance_m + 3


def test_a_level_that_reaches_past_the_range_in_some_directions_runs_right_out_to_it(tmp_path):
    aside = np.radians(np.arange(-45, 45, 0.5))
    points = 99.5 * np.column_stack([np.sin(aside), -np.cos(aside)])
    slopes_deg = np.degrees(np.arctan(np.tan(np.radians(33)) * np.cos(aside)))
    too_hot = physics.bushfire_attack("forest", 100, 99.5, slopes_deg, slopes_deg).radiant_heat_kw_m2 > 40.3
    scene = Scene(tmp_path, [("forest", box(-0.1, 0, 0.1, 0.2))], [], plane(33), turned_deg=2)
    zones = scene.assess({**ZONES, "boundary.path": scene.layer("area", [box(-110, -110, 110, 0)])}).zones
    assert 20 < too_hot.sum() < 160 and set(levels_at(scene, zones, points[too_hot])) == {"BAL-FZ"}
