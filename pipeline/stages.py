"""A run in three stages: read, evaluate, write. `assess` calls them directly, and the flow as tasks."""

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from geo.errors import InputError, log
from physics.levels import LEVELS, UNRATED
from pipeline.evaluation import Results, evaluate
from pipeline.inputs.study import Study, input_files, read_study
from pipeline.output import record
from pipeline.output.changes import find_changes, input_digests, with_earlier
from pipeline.output.columns import LAYERS
from pipeline.output.geopackage import earlier_rows, write_results
from pipeline.output.heat_raster import write_heat_raster
from pipeline.output.places import check_output, sole_writer
from pipeline.output.tables import ResultLayer, levels_in
from pipeline.palette import NOT_ASSESSED
from pipeline.project.loading import load_project
from pipeline.project.settings import Project, Source
from pipeline.summary import Summary
from pipeline.work.cache import Cache
from pipeline.work.jobs import Progress, Runner
from pipeline.work.memory import Memory, fingerprint
from pipeline.work.tiles import Setting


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
        self._progress, self._cache = progress or _no_progress, Cache(self.out)
        self._warnings: list[str] = []
        self._study: Study | None = None
        # These cost nothing, so they come before Prefect's start.
        input_files(project)
        check_output(self.out)
        for _, source in project:
            if isinstance(source, Source) and Path(source.path) == self.out and source.layer in LAYERS:
                raise InputError(
                    f'The input layer "{source.layer}" would be replaced by the run. Choose another output.'
                )

    @contextmanager
    def started(self) -> Iterator[None]:
        def note(entry: logging.LogRecord) -> bool:
            if entry.levelno < logging.WARNING:
                return True
            repeated = entry.getMessage() in self._warnings
            self._warnings += [] if repeated else [entry.getMessage()]
            return not repeated

        log.addFilter(note)
        try:
            with sole_writer(self.out):
                yield
        finally:
            log.removeFilter(note)

    def all_stages(self) -> Summary:
        with self.started():
            self.read()
            self.evaluate()
            return self.write()

    def read(self) -> None:
        self._progress("Reading", 0, 0)
        self._checksums = record.checksums(self.project)
        self._fingerprint = fingerprint(self.project, self._checksums)
        self._memory = None if self._full else Memory.recall(self._cache, self.out)
        if self._memory and self._fingerprint and self._memory.fingerprint == self._fingerprint:
            for warning in self._memory.warnings:
                log.warning(warning)
        else:
            self._study = read_study(self.project)

    def evaluate(self) -> None:
        if (study := self._study) is None:
            return

        def cluster() -> Any:
            from pipeline.cluster import checked_client

            return checked_client(self._workers, self._scheduler, [sheet.path for sheet in study.survey.dem.sheets])

        setting = Setting(self.project, study.frame, study.survey, study.crs)
        dem_checksum = fingerprint(self.project.dem, {"dem": self._checksums["dem"]})
        with closing(Runner(setting, self._cache, dem_checksum, cluster, self._full, self._progress)) as self._runner:
            self._results = evaluate(study, self._runner, self._progress)

    def write(self) -> Summary:
        self._progress("Writing", 0, 0)
        runs = earlier_rows(self.out, "bal_runs")
        last = runs.sort_by("run_id").to_pylist()[-1] if runs else None
        if self._study is None:
            assert last is not None and self._memory is not None
            return self._write_nothing_new(runs, last, self._memory)
        study, results = self._study, self._results
        counts: dict[str, Any] = _counts(results) | {
            "tiles": {"computed": self._runner.computed, "reused": self._runner.reused}
        }
        now = record.run_record(last, self.project, self._checksums, input_digests(study), self._warnings)
        changes = find_changes(study, results.levels, self.out, last, now)
        counts["changes"] = _count_changes(changes)
        layers = results.layers | {
            "bal_changes": ResultLayer.of(with_earlier(earlier_rows(self.out, "bal_changes"), changes)),
            "bal_runs": ResultLayer.of(with_earlier(runs, record.run_table(now, counts))),
        }
        if self.project.zones.heat_raster and results.zones and results.zones.tiles:
            write_heat_raster(Path(self.project.zones.heat_raster.path), results.zones, self._cache, study.frame.crs)
        written = write_results(self.out, layers, study.crs, self._memory.written if self._memory else None)
        Memory(self._fingerprint, self._warnings, written).keep(self._cache, self.out, self._runner.keys)
        return Summary(self.out, self._warnings, **counts)

    def _write_nothing_new(self, runs: Any, last: Mapping[str, Any], memory: Memory) -> Summary:
        counts, digests = (record.document(last, name) for name in ("counts", "input_digests"))
        counts |= {
            "changes": dict.fromkeys(counts["changes"], 0),
            "tiles": {"computed": 0, "reused": sum(counts["tiles"].values())},
        }
        now = record.run_record(last, self.project, self._checksums, digests, self._warnings)
        layers = {"bal_runs": ResultLayer.of(with_earlier(runs, record.run_table(now, counts)))}
        written = write_results(self.out, layers, None, memory.written, keep_others=True)
        Memory(self._fingerprint, self._warnings, written).keep(self._cache, self.out, None)
        return Summary(self.out, self._warnings, **counts)


def _counts(results: Results) -> dict[str, Any]:
    tally = np.bincount(results.levels % (len(LEVELS) + 1), minlength=len(LEVELS) + 1).tolist()
    return {
        "levels": dict(zip([*LEVELS, NOT_ASSESSED], tally, strict=True)),
        "flags": dict(sorted(results.flags.items(), key=lambda item: (-item[1], item[0]))),
        "rows": {name: layer.count for name, layer in results.layers.items()},
        "losses": results.losses,
    }


def _count_changes(changes: Any) -> dict[str, int]:
    before, after = levels_in(changes, "bal_before"), levels_in(changes, "bal_after")
    both = (before != UNRATED) & (after != UNRATED)
    return {
        "rose": int((both & (after > before)).sum()),
        "fell": int((both & (after < before)).sum()),
        "other": int((~both).sum()),
    }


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
