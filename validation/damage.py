"""How well construction alone ranks destroyed above undamaged buildings: python -m validation.damage

CAL FIRE's inspections give no location, so each building stands in the same set of places: a house of
12 m by 10 m at eight setbacks from a level forest. Its score is the mean of its chances of ignition.
"""

import tempfile
from pathlib import Path

import geopandas
import numpy as np
import pandas
import rasterio
import shapely
from scipy.stats import mannwhitneyu

import pipeline

RECORDS = Path(__file__).parents[2] / "shared" / "damage" / "dins_construction.csv"
SETBACKS_M = (10, 20, 30, 45, 60, 80, 150, 400)
_CRS, _X, _Y, _APART_M = "EPSG:7855", 450_000, 5_850_000, 250


def construction(records: pandas.DataFrame) -> pandas.DataFrame:
    """The inspectors' words as balmap's columns, with None for unknown. Model-labelled."""
    column = {name.strip("* "): values.fillna("").str.strip() for name, values in records.items() if name[0] == "*"}
    decks = pandas.DataFrame({name: values for name, values in column.items() if name.startswith("Deck")})
    no_deck = decks.isin(["No Deck/Porch", "Masonry/Concrete"]).all(axis=1)
    vents = {"No Vents": 0, 'Mesh Screen <= 1/8""': 0, 'Mesh Screen > 1/8""': 6, "Screened": 6, "Unscreened": 6}
    words = {"siding": "Exterior Siding", "roof": "Roof Construction", "glazing": "Window Pane"}
    return pandas.DataFrame(
        {
            **{
                ours: column[theirs]
                .replace({"No Windows": "toughened"})
                .mask(column[theirs].isin(["", "Unknown", "Other"]))
                for ours, theirs in words.items()
            },
            "vents": column["Vent Screen"].map(vents),
            "deck_m": np.select([decks.isin(["Wood", "Composite"]).any(axis=1), no_deck], [5, 0], np.nan),
        }
    )


def chances(kinds: pandas.DataFrame, folder: Path) -> np.ndarray:
    kind, place = np.divmod(np.arange(len(kinds) * len(SETBACKS_M)), len(SETBACKS_M))
    x, y = _X + _APART_M * np.arange(len(kind)), _Y - np.array(SETBACKS_M)[place]
    houses = geopandas.GeoDataFrame(
        kinds.iloc[kind].reset_index(drop=True), geometry=shapely.box(x, y - 10, x + 12, y), crs=_CRS
    )
    houses.to_file(folder / "houses.gpkg")
    forest = shapely.box(_X - 500, _Y, x[-1] + 500, _Y + 400)
    geopandas.GeoDataFrame({"class": ["forest"]}, geometry=[forest], crs=_CRS).to_file(folder / "forest.gpkg")
    width, corner = int((x[-1] - _X) / 50) + 40, rasterio.Affine(50, 0, _X - 1000, 0, -50, _Y + 1000)
    with rasterio.open(folder / "dem.tif", "w", "GTiff", width, 40, 1, _CRS, corner, "float32") as dem:
        dem.write(np.full((1, 40, width), 100, np.float32))
    layers = {"buildings": "houses.gpkg", "vegetation": "forest.gpkg", "dem": "dem.tif", "output": "bal.gpkg"}
    settings = {"fdi": 100, "analyses": ["ignition"], "tile_size_m": 50_000}
    result = pipeline.assess(settings | {name: {"path": folder / file} for name, file in layers.items()})
    return (
        geopandas.read_file(result.path, layer="bal_buildings")
        .p_ignition.to_numpy()
        .reshape(len(kinds), -1)
        .mean(axis=1)
    )


if __name__ == "__main__":
    records = pandas.read_csv(RECORDS)
    built, destroyed = construction(records), records["* Damage"].str.startswith("Destroyed").to_numpy()
    kinds = built.drop_duplicates().reset_index(drop=True)
    with tempfile.TemporaryDirectory() as scratch:
        score = built.merge(kinds.assign(score=chances(kinds, Path(scratch))), how="left").score.to_numpy()
    unknowns = built.isna().sum(axis=1).to_numpy()
    for label, values, rows in (
        ("all", score, unknowns >= 0),
        ("none unknown", score, unknowns == 0),
        ("the count of unknowns alone", unknowns, unknowns >= 0),
    ):
        lost, standing = values[rows & destroyed], values[rows & ~destroyed]
        auc = mannwhitneyu(lost, standing).statistic / len(lost) / len(standing)
        print(f"{label}: AUC {auc:.3f} ({len(lost)} destroyed, {len(standing)} undamaged)")
