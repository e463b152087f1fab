"""`balmap schedule`: a Prefect deployment, served against the user's server or one started on loopback."""

import os
import socket
import subprocess
import sys
import time
import zoneinfo
from collections.abc import Iterator, Mapping
from contextlib import chdir, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import httpx
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.client.schemas.schedules import CronSchedule
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings
from prefect.types.entrypoint import EntrypointType

from flows.assessment import FLOW_NAME, assess_flow, output_key
from flows.launch import require_server
from geo.errors import InputError, did_you_mean, log

_START_TIMEOUT_S = 300


def checked_schedule(cron: str, timezone: str) -> CronSchedule:
    if timezone not in (known := zoneinfo.available_timezones()):
        raise InputError(
            f'"{timezone}" is not a time zone.{did_you_mean(timezone, known)} Give one such as Australia/Sydney.'
        )
    try:
        return CronSchedule(cron=cron, timezone=timezone)
    except ValueError:
        raise InputError(f'"{cron}" is not a cron schedule. For 2 am every day, write: --cron "0 2 * * *"') from None


def _free_port(wanted: int) -> int:
    with socket.socket() as probe:
        try:
            probe.bind(("127.0.0.1", wanted))
        except OSError:
            raise InputError(
                f"Port {wanted} is in use. If a Prefect server has it, set "
                f"PREFECT_API_URL=http://127.0.0.1:{wanted}/api; otherwise choose another with --port."
            ) from None
        return int(probe.getsockname()[1])


@contextmanager
def local_server(port: int) -> Iterator[str]:
    """A Prefect server with its scheduler and web pages, which the embedded one lacks. Gives its API's address."""
    port = _free_port(port)
    url = f"http://127.0.0.1:{port}/api"
    arguments = [sys.executable, "-m", "prefect", "server", "start", "--host", "127.0.0.1", "--port", str(port)]
    environment = os.environ | {"PREFECT_API_URL": url, "PREFECT_SERVER_LOGGING_LEVEL": "CRITICAL"}
    server = subprocess.Popen(arguments, env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    try:
        deadline = time.monotonic() + _START_TIMEOUT_S
        while not _answers(url):
            if server.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError("Prefect's server did not start. Run `prefect server start` to see why.")
            time.sleep(0.25)
        yield url
    finally:
        server.terminate()
        try:
            server.wait(20)
        except subprocess.TimeoutExpired:
            server.kill()


def _answers(url: str) -> bool:
    try:
        return httpx.get(f"{url}/health", trust_env=False).is_success
    except httpx.HTTPError:
        return False


@contextmanager
def _some_server(port: int) -> Iterator[str]:
    if url := get_current_settings().api.url:
        require_server()
        yield url
    else:
        log.info("Starting a Prefect server on this machine.")
        with local_server(port) as url, temporary_settings({PREFECT_API_URL: url}):
            yield url


def serve(parameters: Mapping[str, Any], out: Path, schedule: CronSchedule, name: str | None, port: int) -> None:
    """Until stopped. Paths in `parameters` must be absolute."""
    name = name or output_key(out)
    # Prefect puts the working folder on each run's import path, where a user's pipeline.py would hide ours.
    with TemporaryDirectory() as empty, chdir(empty), _some_server(port) as url:
        print(
            f"Serving {FLOW_NAME}/{name} on {schedule.cron} ({schedule.timezone}) at {url}. Ctrl-C stops it.",
            flush=True,
        )
        assess_flow.serve(
            name=name,
            schedules=[schedule],
            parameters=dict(parameters),
            # A tick that comes while the last is still running is dropped, not queued.
            global_limit=ConcurrencyLimitConfig(limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW),
            entrypoint_type=EntrypointType.MODULE_PATH,
            print_starting_message=False,
        )
