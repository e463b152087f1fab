"""The assessment as a Prefect flow. Tasks are whole stages; Dask fans out the tiles."""

from typing import Any

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from pipeline.project.loading import load_project
from pipeline.stages import Run, Summary

FLOW_NAME = "balmap"


def run_stages(run: Run) -> Summary:
    """Call inside a flow. Stages share their data through `run`, so Prefect copies and hashes none of it."""
    options: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False}
    with run.started():
        task(name="read", **options)(lambda: run.read())()
        task(name="evaluate", **options)(lambda: run.evaluate())()
        summary: Summary = task(name="write", **options)(lambda: run.write())()
    return summary


@flow(name=FLOW_NAME, persist_result=False)
def assess_flow(
    project: str,
    overrides: dict[str, Any] | None = None,
    out: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    full: bool = False,
) -> Summary:
    """Assess a project file. The arguments are those of `pipeline.assess`."""
    return run_stages(Run(load_project(project, overrides, out), workers, scheduler, full))
