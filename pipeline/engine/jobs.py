"""Running jobs, or finding that an earlier run already did."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import shapely
from pyproj import CRS

from geo.arrays import Bounds, Floats, Geometries, Ints
from geo.datums import moves
from geo.frame import Frame
from geo.search.ground import Ground, ground_digest
from geo.search.surroundings import Terrain
from pipeline.engine.cache import Cache, Tables, pack, unpack
from pipeline.engine.digests import digest_of
from pipeline.engine.tiles import as_wkb, lines_as_wkb
from pipeline.memory import release_freed_memory
from pipeline.project.settings import Project

Progress = Callable[[str, int, int], None]

_TILES_A_RELEASE = 16


@dataclass(frozen=True)
class RunContext:
    """What every tile of a run shares."""

    project: Project
    frame: Frame
    terrain: Terrain
    crs: CRS  # of the results

    def drawn(self, geometry: Geometries) -> pa.Array:
        """Geometry of the working CRS as WKB in the results' CRS."""
        return as_wkb(self.frame.unproject(geometry, self.crs))

    def drawn_lines(self, xy: Floats, starts: Ints) -> pa.Array:
        """The same for lines, from their vertices and where each one's start."""
        if moves(self.frame.crs, self.crs) and len(xy):
            return self.drawn(shapely.from_ragged_array(shapely.GeometryType.LINESTRING, xy, (starts,)))
        return lines_as_wkb(xy, starts)


@dataclass(frozen=True)
class Job:
    """A function of a tile, the run's context and (given its bounds) the ground, and of nothing else."""

    work: Callable[..., Tables]
    tile: Any
    ground_bounds: Bounds | None = None


def _perform(job: Job, context: RunContext) -> dict[str, bytes]:
    ground: Ground | None = context.terrain.ground(job.ground_bounds) if job.ground_bounds else None
    about = {
        "digest": ground_digest(ground) if ground else "",
        "found": bool(ground and not np.isnan(ground.heights).all()),
    }
    return pack(job.work(job.tile, context, ground) | {"ground": pa.Table.from_pylist([about])})


def _ground_used(about: pa.Table) -> str:
    return str(about["digest"][0].as_py())


class Runner:
    """Results go to the cache as each tile finishes, so memory stays small and a stopped run resumes."""

    def __init__(
        self,
        context: RunContext,
        context_digest: str,
        cache: Cache,
        cluster: Callable[[], Any],
        full: bool,
        progress: Progress,
        threads: int = 1,
    ) -> None:
        self.threads = threads  # that work which cannot be cut into jobs may use in this process
        self.context, self.cache = context, cache
        self.keys: set[str] = set()
        self.computed = self.reused = 0
        self.grounds: dict[Bounds, str] = {}  # the digest of the ground in each box that a result rests on
        self.ground_changed = False  # whether a job was redone for that reason alone
        self._digest, self._full, self.progress = context_digest, full, progress
        self._cluster, self._client, self._stack = cluster, None, ExitStack()

    def close(self) -> None:
        self._stack.close()

    def _is_done(self, key: str, job: Job) -> bool:
        if self._full or not self.cache.is_sound(key):
            return False
        if job.ground_bounds is None:
            return True
        if job.ground_bounds not in self.grounds:
            self.grounds[job.ground_bounds] = ground_digest(self.context.terrain.ground(job.ground_bounds))
        is_same = _ground_used(self.cache.read(key, "ground")) == self.grounds[job.ground_bounds]
        self.ground_changed |= not is_same
        return is_same

    def run(
        self, step: str, jobs: Iterable[Job], count: int, on_computed: Callable[[int, str], None] | None = None
    ) -> list[str]:
        """The cache key of each job's results. `on_computed` is given the number and key of each job that is run."""
        keys: list[str] = []
        before = self.computed + self.reused

        def tick() -> None:
            self.progress(step, self.computed + self.reused - before, count)

        def to_do() -> Iterator[tuple[tuple[int, Bounds | None], Callable[[], dict[str, bytes]]]]:
            for job in jobs:
                keys.append(key := digest_of(self._digest, job.work.__name__, job.tile, job.ground_bounds))
                if key in self.keys or self._is_done(key, job):
                    self.reused += 1
                    tick()
                else:
                    yield (len(keys) - 1, job.ground_bounds), partial(_perform, job, self.context)
                self.keys.add(key)

        tick()
        waiting = to_do()
        if first := next(waiting, None):
            # Dask is loaded and started only once there is something for it to do.
            from pipeline.engine.cluster import run_tiles

            self._client = self._client or self._stack.enter_context(self._cluster())
            for (number, bounds), packed in run_tiles(self._client, chain([first], waiting)):
                self.cache.write(key := keys[number], packed)
                if on_computed:
                    on_computed(number, key)
                # Ground that changed during the run is given a digest that nothing will match.
                if bounds and self.grounds.setdefault(bounds, used := _ground_used(unpack(packed["ground"]))) != used:
                    self.grounds[bounds] = ""
                self.computed += 1
                if self.computed % _TILES_A_RELEASE == 0:
                    release_freed_memory()
                tick()
            release_freed_memory()
        return keys
