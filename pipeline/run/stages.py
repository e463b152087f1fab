"""A run in three stages: read, evaluate, write. `assess` calls them directly, and the flow as tasks."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from geo.cores import usable_cores
from geo.errors import InputError, counted, each_warning_once, log
from physics.levels import LEVELS, UNRATED
from pipeline.analyses.base import Results
from pipeline.disk import file_state
from pipeline.engine.cache import Cache
from pipeline.engine.compiling import notice_of_compiling
from pipeline.engine.digests import digest_of
from pipeline.engine.jobs import Progress, RunContext, Runner
from pipeline.inputs.study import Study, input_files, read_study
from pipeline.project.loading import load_project
from pipeline.project.settings import PRESENTATION, Project, Source
from pipeline.run import record
from pipeline.run.changes import find_changes, input_digests
from pipeline.run.evaluation import chosen_analyses, context_digest, evaluate
from pipeline.run.history import History, ledger_entries, level_table
from pipeline.run.last_run import LastRun
from pipeline.run.layers import CHANGES, LAYERS, RUNS, check_contents
from pipeline.run.summary import Summary
from pipeline.schema.flags import FLAG_PREFIX
from pipeline.schema.palette import NOT_ASSESSED
from pipeline.schema.styles import qml
from pipeline.schema.tables import levels_in
from pipeline.store import ledger
from pipeline.store.access import check_output, sole_writer
from pipeline.store.drafts import Drafts
from pipeline.store.geopackage import Contents, Receipt, Transaction, in_transaction
from pipeline.store.splice import style_rows

Counts = dict[str, Any]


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
        self._results: Results | None = None
        self._drafting = ExitStack()
        # These cost nothing, so they come before Prefect's start.
        input_files(project)
        check_output(self.out, check_contents)
        for _, source in project:
            if isinstance(source, Source) and Path(source.path) == self.out and source.layer in LAYERS:
                raise InputError(
                    f'The input layer "{source.layer}" would be replaced by the run. Choose another output.'
                )

    @contextmanager
    def started(self) -> Iterator[None]:
        with (
            each_warning_once() as self._warnings,
            sole_writer(self.out),
            self._drafting,
            notice_of_compiling("the analyses"),
        ):
            yield

    def all_stages(self) -> Summary:
        with self.started():
            self.read()
            self.evaluate()
            return self.write()

    def read(self) -> None:
        self._progress("Reading", 0, 0)
        self._checksums = record.checksums(self.project)
        self._study = read_study(self.project)
        self._analyses = chosen_analyses(self._study)
        self._files = [path for analysis in self._analyses for path in analysis.files]
        self._fingerprint = _fingerprint(self._study, [analysis.inputs for analysis in self._analyses])
        self._last_run = None if self._full else LastRun.recall(self._cache)

    def evaluate(self) -> None:
        """Does nothing if the last run read just what this one has."""
        last_run = self._last_run
        if last_run and last_run.matches(self._fingerprint, self._study.terrain, self._files):
            for warning in last_run.warnings:
                log.warning(warning)
        else:
            self._evaluate()

    def _evaluate(self) -> None:
        def cluster() -> Any:
            from pipeline.engine.cluster import checked_client

            return checked_client(self._workers, self._scheduler)

        study = self._study
        context = RunContext(self.project, study.frame, study.terrain, study.crs)
        digest, threads = context_digest(context), self._workers or usable_cores()
        self._runner = Runner(context, digest, self._cache, cluster, self._full, self._progress, threads)
        self._drafting.close()  # of an attempt that failed
        # After an earlier run, most rows are likely to stay as they are.
        wanted = self._last_run is None and threads > 1
        drafts = self._drafting.enter_context(closing(Drafts(self.out, study.crs, wanted)))
        with closing(self._runner):
            self._results = evaluate(study, self._analyses, self._runner, drafts)
        # Writing takes much memory, and needs neither of these.
        self._study, self._analyses = replace(study, parcels=None), []

    def write(self) -> Summary:
        self._progress("Writing", 0, 0)
        receipt = self._last_run.receipt if self._last_run else None
        if self._results is None and self._last_run:
            if done := in_transaction(self.out, receipt, check_contents, self._commit_nothing_new):
                replace(self._last_run, receipt=done[0]).keep(self._cache, None)
                return Summary.of(self.out, self._warnings, done[1])
            self._evaluate()
            self._progress("Writing", 0, 0)
        assert self._results is not None
        # Later warnings are about the output as this run finds it, so a later run must not repeat them.
        warnings = list(self._warnings)
        with ExitStack() as stack:
            for writer in self._results.file_writers:
                stack.enter_context(writer())
            receipt, counts = in_transaction(self.out, receipt, check_contents, self._commit_results)
        self._results = None  # so that noting the run takes no more memory
        files = [file_state(path) for path in self._files]
        last_run = LastRun(self._fingerprint, self._runner.grounds, files, warnings, receipt)
        last_run.keep(self._cache, self._runner.keys)
        return Summary.of(self.out, self._warnings, counts)

    def _commit_results(self, output: Transaction) -> tuple[Receipt, Counts]:
        study, results, history = self._study, self._results, History(output.db)
        assert results is not None
        if not history.has_ledger:
            ledger.clear(output.db)
        if not output.is_as_left and (edited := history.count_edited_levels()):
            log.warning(
                f"{counted(edited, 'level')} in bal_buildings had been edited, and this run replaces every level. "
                "Keep a level of your own in a column of your own: those are kept."
            )
        old, buildings = history.levels(study.frame), study.buildings
        if buildings:
            new = level_table(buildings.ids, results.levels, buildings.geometry)
        else:
            new, old = level_table(pa.array([], pa.string()), results.levels, np.empty(0, object)), None
        now = record.run_record(
            history.next_run_id, self.project, self._checksums, input_digests(study), self._warnings
        )
        changes = find_changes(study, old, new, history.last, now, self._runner.ground_changed)
        tiles = {"computed": self._runner.computed, "reused": self._runner.reused}
        counts = _counts(results) | {"tiles": tiles, "changes": _count_changes(changes)}
        now = record.with_counts(now, counts)
        styles = {
            name: qml(style, points="Point" in str(layer.geometry_type), classes=self.project.physics.fuels)
            for name, layer in results.layers.items()
            if (style := LAYERS[name].style)
        }
        contents = Contents(
            appended={"bal_changes": changes, "bal_runs": record.run_table(now)},
            # A run without buildings leaves the last levels in the ledger, for the next with them to compare with.
            ledger=ledger_entries(now, new if buildings else history.levels(study.frame)),
            layers={name: None for name in LAYERS if name not in (CHANGES.name, RUNS.name)} | results.layers,
            crs=study.crs,
            styles=style_rows(styles),
            keys={name: spec.key for name, spec in LAYERS.items()},
            reserved={name: [column.name for column in spec.columns] for name, spec in LAYERS.items()},
        )
        return output.commit(contents), counts

    def _commit_nothing_new(self, output: Transaction) -> tuple[Receipt, Counts] | None:
        """Add this run's row to the last run's results, or give None if the output no longer holds just those."""
        history = History(output.db)
        if not (output.is_as_left and history.last):
            return None
        counts, digests = (record.document(history.last, name) for name in ("counts", "input_digests"))
        counts |= {
            "changes": dict.fromkeys(counts["changes"], 0),
            "tiles": {"computed": 0, "reused": sum(counts["tiles"].values())},
        }
        now = record.run_record(history.next_run_id, self.project, self._checksums, digests, self._warnings)
        now = record.with_counts(now, counts)
        return output.commit(Contents({"bal_runs": record.run_table(now)}, ledger_entries(now, None))), counts


def _fingerprint(study: Study, other_inputs: list[Any]) -> str:
    """A digest of the settings and of all that was read, but for heights, which are read a window at a time."""
    project = study.project
    settings = project.model_dump_json(exclude={*PRESENTATION} if project.fuel_changes else {*PRESENTATION, "as_of"})
    read = {field.name: getattr(study, field.name) for field in fields(study) if field.name != "project"}
    # These shapes are slow to digest, and follow from the layers as they were read.
    for name in ("vegetation", "current"):
        read[name] = read[name] and replace(read[name], polygons=np.empty(0))
    for name in ("buildings", "parcels"):
        read[name] = read[name] and replace(read[name], geometry=np.empty(0))
    return digest_of(settings, project.uncertainty, list(read.values()), other_inputs)


def _counts(results: Results) -> dict[str, Any]:
    tally = np.bincount(results.levels % (len(LEVELS) + 1), minlength=len(LEVELS) + 1).tolist()
    flags, table = Counter[str](), results.buildings and results.buildings.columns("flags", "bal", "bal_method1")
    for text in table["flags"].value_counts().to_pylist() if table else ():
        flags.update(dict.fromkeys(filter(None, text["values"].split(";")), text["counts"]))
    for key, raised in results.building_columns.items():
        if key.startswith(FLAG_PREFIX) and raised.any():
            flags[key.removeprefix(FLAG_PREFIX)] = int(raised.sum())
    return {
        "levels": dict(zip([*LEVELS, NOT_ASSESSED], tally, strict=True)),
        "flags": dict(sorted(flags.items(), key=lambda item: (-item[1], item[0]))),
        "rows": {name: layer.count for name, layer in results.layers.items()},
        "losses": {},
        "below_method1": _count_below_method1(table) if table else 0,
        **results.figures,
    }


def _count_below_method1(buildings: pa.Table) -> int:
    """How many buildings have a level that Method 2 puts lower than Method 1 does."""
    return int((levels_in(buildings) < levels_in(buildings, "bal_method1")).sum())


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
