"""Starting a flow from the command line, quietly."""

import os

from geo.errors import InputError
from pipeline.stages import Run, Summary

# The command line tells the user itself. Prefect's server still records every state.
_QUIET = {
    "PREFECT_LOGGING_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
    "PREFECT_SERVER_LOGGING_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_TO_API_ENABLED": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}


def require_server() -> None:
    """If the user has named a server, check that it answers. Otherwise Prefect starts its own, on loopback."""
    from prefect import get_client
    from prefect.settings import get_current_settings

    if url := get_current_settings().api.url:
        with get_client(sync_client=True) as client:
            if error := client.api_healthcheck():
                raise InputError(
                    f"No Prefect server answers at {url} ({error}). Start it, or unset PREFECT_API_URL to have "
                    "one started."
                )


def run_as_flow(run: Run) -> Summary:
    for name, value in _QUIET.items():
        os.environ.setdefault(name, value)  # before Prefect is imported
    require_server()

    from prefect import flow

    from flows.assessment import FLOW_NAME, run_stages

    @flow(name=FLOW_NAME, persist_result=False)
    def assess(out: str) -> Summary:
        return run_stages(run)

    return assess(str(run.out))
