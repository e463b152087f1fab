"""Which buildings of a tile drop a level if a strip of edge is cleared."""

from itertools import count

import numpy as np
import pyarrow as pa
import shapely

from geo.arrays import Bounds, Floats, Geometries, Ints, offsets
from geo.facades import Facades
from geo.frame import Frame
from geo.search.ground import Ground
from geo.search.surroundings import Surroundings, transect_points
from geo.shapes import cut_out, multipolygons, unions_within
from physics.levels import BAL_12_5, UNRATED
from pipeline.analyses.bal.exposure import rate_transects
from pipeline.analyses.bal.fuels import Fuels, given_slopes_deg
from pipeline.analyses.bal.rankings import heat_ranking
from pipeline.analyses.bal.rating import Rated, worst_level
from pipeline.engine.jobs import RunContext
from pipeline.engine.tiles import as_wkb
from pipeline.project.settings import Project, Treatment

# By how much the search's score may differ from the log of the heat.
_SCORE_ERROR = 0.15


def _strips(polygons: Geometries, cells: Ints, settings: Treatment) -> Geometries:
    """The vegetation in each cell that lies within the strip's depth of open ground."""
    low, high, further = cells * settings.length_m, (cells + 1) * settings.length_m, settings.depth_m + 1
    whole = unions_within(shapely.box(*(low - further).T, *(high + further).T), polygons)
    core = shapely.buffer(shapely.simplify(whole, 0.25), -settings.depth_m, quad_segs=2)
    return multipolygons(shapely.intersection(shapely.difference(whole, core), shapely.box(*low.T, *high.T)))


def _turns(strips: Geometries, walls: Facades, strip_of: Ints, reach: float) -> Ints:
    """A turn for each strip. Those that share one are out of reach of each other's buildings."""
    ends, starts = walls.walls[:, :2], offsets(walls.building[walls.wall_facade], len(strip_of))[:-1]
    boxes = shapely.box(*(np.minimum.reduceat(ends, starts) - reach).T, *(np.maximum.reduceat(ends, starts) + reach).T)
    building, other = shapely.STRtree(strips).query(boxes)
    clashes, turn = np.zeros((len(strips), len(strips)), bool), np.full(len(strips), -1)
    clashes[strip_of[building], other] = clashes[other, strip_of[building]] = True
    for strip in range(len(strips)):
        taken = set(turn[clashes[strip]].tolist())
        turn[strip] = next(each for each in count() if each not in taken)
    return turn


def _deciding_scores(level: Ints, project: Project) -> tuple[Floats, Floats]:
    """Scores below which a wall is surely under each level, and above which it surely is not."""
    if project.method == 1:
        return np.full(len(level), -np.inf), np.full(len(level), np.inf)
    least = np.append(-np.inf, np.log(project.physics.model.heat_limits_kw_m2))[level - BAL_12_5]
    return least - _SCORE_ERROR, least + _SCORE_ERROR


def strips_that_help(rated: Rated, fuels: Fuels, ground: Ground, bounds: Bounds, context: RunContext) -> pa.Table:
    """Each strip, with how many of the tile's buildings would drop a level if it alone were cleared.

    A building can drop only if the strip holds its governing edge, so each is tried against one strip.
    """
    project, settings = context.project, context.project.treatment
    level, governing = rated.buildings["bal"], rated.governing
    range_m = np.array([*(stand.fuel.range_m for stand in fuels.stands), 0])[governing["fuel"]]
    could_drop = (level > BAL_12_5) | ((level == BAL_12_5) & (governing["setback_m"] + 2 * settings.depth_m >= range_m))
    cell = np.floor(transect_points(governing)[:, 1] / settings.length_m).astype(np.int64)
    cells, which = np.unique(cell[could_drop], axis=0, return_inverse=True)
    ranking = heat_ranking(fuels.stands, project.physics.model, project.method == 1)
    strips, given_deg = _strips(fuels.polygons[fuels.counted], cells, settings), given_slopes_deg(fuels.stands)
    reach = context.terrain.reach_m * Frame.scale(np.array(bounds[::2])).max() + 1
    turn, building = _turns(strips, rated.walls.select(could_drop), which.ravel(), reach), rated.walls.building
    found, is_missing = rated.found.copy(), np.zeros(len(building), bool)
    # Grown a little, so that no hairline is left along the old edge.
    cleared = shapely.buffer(strips, 0.01, join_style="mitre")
    for each in np.unique(turn):
        tried = could_drop.copy()
        tried[could_drop] = turn[which.ravel()] == each
        polygons, rows = cut_out(fuels.polygons, cleared[turn == each])
        around = Surroundings(context.terrain, ground, polygons, fuels.stand[rows], bounds, given_deg)
        facades = tried[building]
        above, enough = _deciding_scores(level[building[facades]], project)
        left = around.worst(rated.walls.select(tried), ranking, above=above, enough=enough)
        found[facades], is_missing[facades] = left.transects, left.ground_missing
    found["fuel"][~could_drop[building]] = -1
    after = rate_transects(found, fuels.stands, project.physics, project.method)[0]["exposure_bal"]
    after = worst_level(np.where(is_missing, UNRATED, after), rated.starts)
    dropped = (after != UNRATED) & (after < level)
    lowered = np.bincount(which.ravel(), dropped[could_drop], len(cells)).astype(np.int64)
    return pa.table({"col": cells[:, 0], "row": cells[:, 1], "lowered": lowered, "wkb": as_wkb(strips)}).filter(
        lowered > 0
    )
