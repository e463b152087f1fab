import numpy as np
import pytest
import shapely

from geo.facades import find_facades
from geo.rings import rings
from geo.search.edges import outlines

CORNER = np.array([350_000.0, 5_800_000.0])


def star(random, centre, least_m, most_m):
    angle = (np.arange(count := random.integers(6, 12)) + random.random(count)) * 2 * np.pi / count
    return CORNER + centre + random.uniform(least_m, most_m, (count, 1)) * np.c_[np.cos(angle), np.sin(angle)]


def drawn(random, loops):
    """A polygon whose rings start anywhere and run either way. Its shell repeats vertices, and its holes swap."""
    shell, *holes = (np.roll(loop, random.integers(9), axis=0)[:: random.choice([-1, 1])] for loop in loops)
    return shapely.Polygon(
        np.repeat(shell, random.integers(1, 3, len(shell)), axis=0), holes[:: random.choice([-1, 1])]
    )


def shapes(random):
    return [[star(random, 0, 50, 60), *(star(random, x, 2, 4) for x in (-8, 8)[: each % 3])] for each in range(30)]


@pytest.mark.parametrize("seed", range(3))
def test_rings_run_as_geos_orients_them(seed):
    random = np.random.default_rng(seed)
    sliver = CORNER + np.array([(0, 0), (0.2, 0.2), (0.1, 0.100001)])
    polygons = np.array([shapely.Polygon(), *(drawn(random, loops) for loops in shapes(random) + [[sliver]] * 8)])
    expected, owner = shapely.get_rings(shapely.orient_polygons(polygons), return_index=True)
    xy, starts, polygon = rings(polygons)
    assert (xy == shapely.get_coordinates(expected)).all() and (polygon == owner).all()
    assert (np.diff(starts) == shapely.get_num_coordinates(expected)).all()


def test_facades_keep_their_numbers_however_a_footprint_was_drawn():
    random = np.random.default_rng(0)
    footprints = shapes(random) + [[CORNER + np.array([(0, 0), (9, 0), (9, 7), (0, 7)])]] * 10
    one, other = (find_facades(np.array([drawn(random, loops) for loops in footprints]), 10, 0.3) for _ in range(2))
    assert (one.walls == other.walls).all() and (one.wall_facade == other.wall_facade).all()
    assert (one.walls[-4:, :2] - CORNER).tolist() == [[0, 0], [9, 0], [9, 7], [0, 7]]


def test_outlines_pass_over_repeated_vertices_and_edges_that_cannot_matter():
    square = shapely.Polygon([(0, 0), (0, 0), (0, 4), (4, 4), (4, 4), (4, 0), (0, 0), (0, 0)])
    whole, part = (outlines(np.array([square]), np.array([7]), box) for box in ((0, 0, 9, 9), (2, 1, 3, 9)))
    south, east, north, west = [0, 0, 4, 0, 4, 4], [4, 0, 4, 4, 0, 4], [4, 4, 0, 4, 0, 0], [0, 4, 0, 0, 4, 0]
    assert whole.xy.tolist() == [south, east, north, west]
    assert part.xy.tolist() == [north, west] and part.fuel.tolist() == [7, 7]
