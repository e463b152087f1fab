"""The tables of AS 3959 and PBP 2019."""

import csv

import numpy as np
import pytest

import physics
from physics._arrays import figures
from physics.levels import UNRATED, parse_level
from tests.scenes import SHARED, needs_shared

LEVELS = ("BAL-40", "BAL-29", "BAL-19", "BAL-12.5")
BANDS = {"upslope_flat": 0, "down_0_5": 5, "down_5_10": 10, "down_10_15": 15, "down_15_20": 20}


def regenerated(preset):
    """Method 2's distance beside the table's, for every cell."""
    pairs, slopes = [], list(BANDS.values())
    for vegetation, tables in figures(f"{preset}_tables").items():
        for fdi, table in tables.items():
            for bal, printed in zip(LEVELS, np.transpose(table), strict=True):
                ours = physics.minimum_setback_m(vegetation, int(fdi), bal, slopes, slopes, preset=preset)
                pairs += zip(ours, printed, strict=True)
    return np.transpose(pairs)


def transcribed(name):
    with (SHARED / "standards" / name).open() as file:
        return list(csv.DictReader(file))


def test_method_2_regenerates_method_1():
    ours, printed = regenerated("as3959")
    assert len(ours) == 580 and np.abs(ours - printed).max() <= 0.52


def test_method_2_regenerates_pbp():
    ours, printed = regenerated("pbp2019")
    differs = np.ceil(ours) != printed
    assert len(ours) == 560 and differs.sum() == 5
    assert np.abs(ours - printed)[differs].max() < 0.01


@needs_shared
def test_schools_and_hospitals():
    rows = transcribed("pbp2019_sfpp_apz.csv")
    slopes = [BANDS[row["slope_band"]] for row in rows]
    ours = physics.sfpp_setback_m([row["formation"] for row in rows], slopes, slopes)
    assert np.ceil(ours).tolist() == [int(row["apz_m"]) for row in rows] and len(rows) == 45


@needs_shared
@pytest.mark.parametrize(("file", "preset"), [("as3959_method1.csv", "as3959"), ("pbp2019_bal.csv", "pbp2019")])
def test_every_cell_begins_at_its_printed_distance(file, preset):
    for fdi, vegetation, band, *distances in map(dict.values, transcribed(file)):
        if (fdi, vegetation, band) == ("50", "forested_wetland", "down_15_20"):
            distances[0] = 11
        from_m = np.array(distances, dtype=float)
        attack = physics.bushfire_attack(vegetation, int(fdi), [from_m, from_m - 0.01], BANDS[band], preset=preset)
        assert attack.level_method1.tolist() == [[4, 3, 2, 1, 0], [5, 4, 3, 2, 1]]


@pytest.mark.parametrize(
    ("site", "bal"),
    [
        (("forest", 80, 22), "BAL-29"),
        (("forest", 81, 22), "BAL-40"),
        (("forest", 20, 13), "BAL-29"),
        (("forest", 100, 25, -12), "BAL-29"),
        (("forest", 100, 25, 0.1), "BAL-40"),
        (("forest", 101, 22), None),
        (("forest", 100, 22, 20.1), None),
        (("grassland", 100, 50), "BAL-LOW"),
        (("tussock_moorland", 100, 9), "BAL-29"),
    ],
)
def test_method_1_between_and_beyond_its_tables(site, bal):
    assert physics.bushfire_attack(*site).bal_method1 == bal


@pytest.mark.parametrize(
    ("region", "fdi"),
    [
        ("VIC", 100),
        ("tasmania", 50),
        ("Victoria alpine", 50),
        ("NSW general", 80),
        ("Greater Sydney", 100),
        ("Ku-ring-gai Council", 100),
        ("City of Wagga Wagga", 80),
    ],
)
def test_regions(region, fdi):
    assert physics.region_fdi(region) == fdi


@needs_shared
def test_every_nsw_council_and_district():
    for row in transcribed("nsw_lga_fdi.csv"):
        assert physics.region_fdi(row["lga"]) == physics.region_fdi(row["fire_weather_district"]) == int(row["fdi"])


@pytest.mark.parametrize(("region", "words"), [("NSW", "Name the council"), ("Blue Montains", "Blue Mountains")])
def test_unclear_regions_are_refused(region, words):
    with pytest.raises(ValueError, match=words):
        physics.region_fdi(region)


def test_levels_as_people_write_them():
    assert [parse_level(text) for text in ("bal 12,5", 29.0, "Flame Zone", "low", "BAL-30")] == [1, 3, 5, 0, UNRATED]
