"""A run in three stages: read, evaluate, write. `assess` calls them directly, and the flow as tasks."""

import logging
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from geo.errors import InputError, log
from pipeline.analyses.buildings import building_jobs, gather
from pipeline.analyses.parcels import rate_parcels
from pipeline.cluster import dask_client, run_tiles
from pipeline.inputs.study import Study, input_files, read_study
from pipeline.output import layers as result_layers
from pipeline.output.columns import LAYERS
from pipeline.output.geopackage import check_output, earlier_rows, sole_writer, write_results
from pipeline.output.record import checksums, count_results, run_row
from pipeline.output.tables import ResultLayer
from pipeline.project.loading import load_project
from pipeline.project.settings import Project, Source

Progress = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Summary:
    """What a run wrote."""

    path: Path
    levels: dict[str, int]  # buildings by level, and "not assessed"
    flags: dict[str, int]  # buildings by flag
    rows: dict[str, int]  # by layer
    warnings: list[str]


def _no_progress(step: str, done: int, total: int) -> None:
    pass


class Run:
    """One run's state from stage to stage. Call the stages in order, inside `started`."""

    def __init__(
        self,
        project: Project,
        workers: int | None = None,
        scheduler: str | None = None,
        full: bool = False,
        progress: Progress | None = None,
    ) -> None:
        if workers is not None and workers < 1:
            raise InputError(f"workers must be 1 or more, not {workers}.")
        self.project, self.out = project, Path(project.output.path)
        self._workers, self._scheduler, self._full = workers, scheduler, full
        self._progress = progress or _no_progress
        self._warnings: list[str] = []
        # These cost nothing, so they come before Prefect's start.
        input_files(project)
        check_output(self.out)

    @contextmanager
    def started(self) -> Iterator[None]:
        def record(entry: logging.LogRecord) -> bool:
            if entry.levelno < logging.WARNING:
                return True
            repeated = entry.getMessage() in self._warnings
            self._warnings += [] if repeated else [entry.getMessage()]
            return not repeated

        log.addFilter(record)
        try:
            with sole_writer(self.out):
                yield
        finally:
            log.removeFilter(record)

    def all_stages(self) -> Summary:
        with self.started():
            self.read()
            self.evaluate()
            return self.write()

    def read(self) -> None:
        self._progress("Reading", 0, 0)
        for _, source in self.project:
            if isinstance(source, Source) and Path(source.path) == self.out and source.layer in LAYERS:
                raise InputError(
                    f'The input layer "{source.layer}" would be replaced by the run. Choose another output.'
                )
        self._checksums = checksums(self.project)
        self._study = read_study(self.project)

    def evaluate(self) -> None:
        self._layers = _evaluate(self._study, self._workers, self._scheduler, self._progress)

    def write(self) -> Summary:
        self._progress("Writing", 0, 0)
        counts, earlier = count_results(self._layers), earlier_rows(self.out, "bal_runs")
        run_id = max(earlier["run_id"].to_pylist(), default=0) + 1 if earlier else 1
        runs = run_row(run_id, self.project, self._checksums, counts, self._warnings)
        if earlier:
            runs = pa.concat_tables([earlier.select(runs.column_names).cast(runs.schema), runs])
        write_results(self.out, self._layers | {"bal_runs": ResultLayer(runs)}, self._study.crs)
        return Summary(self.out, counts["levels"], counts["flags"], counts["rows"], self._warnings)


def _evaluate(study: Study, workers: int | None, scheduler: str | None, progress: Progress) -> dict[str, ResultLayer]:
    layers = {"bal_vegetation": result_layers.vegetation_layer(study)}
    results = None
    with dask_client(workers, scheduler) as client:
        if study.buildings:
            tiles, job = building_jobs(study, study.buildings)
            done = []
            progress("Rating buildings", 0, len(tiles))
            for finished in run_tiles(client, ((rows, job(rows)) for rows in sorted(tiles, key=len, reverse=True))):
                done.append(finished)
                progress("Rating buildings", len(done), len(tiles))
            if not any(tile.has_ground for _, tile in done):
                raise InputError(
                    f"{study.survey.dem.label} does not overlap {study.buildings.layer.label}: it "
                    "has only nodata there. Use an elevation model that covers the buildings."
                )
            results = gather(study.buildings, done)
    level = results.buildings["bal"] if results else np.empty(0, np.int64)
    parcel = np.full(len(level), -1)
    if study.parcels and study.project.parcels:
        columns, parcel = rate_parcels(study.parcels, study.buildings, level, study.project.parcels.least_share)
        layers["bal_parcels"] = result_layers.parcel_layer(study, study.parcels, columns)
    if study.buildings and results:
        layers |= result_layers.building_layers(study, study.buildings, results, parcel)
    return layers


def assess(
    project: str | os.PathLike[str] | Mapping[str, Any],
    *,
    overrides: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    full: bool = False,
    progress: Progress | None = None,
) -> Summary:
    """Run a project file, or the same settings as a mapping, without Prefect.

    `overrides` maps dotted keys to values, as `--set` does. `progress` is called with a step's name and
    its tiles done and in all. Faults in the input raise InputError, and leave the output as it was.
    """
    return Run(load_project(project, overrides, out), workers, scheduler, full, progress).all_stages()
