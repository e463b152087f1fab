"""Running tiles on Dask."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any, TypeVar

import dask
from distributed import Client, LocalCluster, as_completed

from geo.errors import InputError, PassingFault
from geo.read.rasters import opened
from pipeline import __version__
from pipeline.work.digests import code_digest

Result = TypeVar("Result")

_CONNECT_TIMEOUT_S, _WORKER_TIMEOUT_S = 15, 60
_TILES_QUEUED_A_THREAD = 3


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def dask_client(workers: int | None, scheduler: str | None) -> Iterator[Client]:
    """A client of the given scheduler, or of a cluster in this process that listens on loopback alone."""
    with ExitStack() as stack:
        stack.enter_context(dask.config.set({"distributed.worker.profile.enabled": False}))
        address: Any = scheduler
        if not scheduler:
            chatter = logging.getLogger("distributed")
            stack.callback(chatter.setLevel, chatter.level)
            chatter.setLevel(logging.CRITICAL)
            # Threads, not processes: the kernels release the GIL, and nothing is imported or copied twice.
            address = stack.enter_context(
                LocalCluster(
                    n_workers=1,
                    threads_per_worker=workers or usable_cores(),
                    processes=False,
                    host="127.0.0.1",
                    protocol="tcp://",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                    memory_limit=0,
                    silence_logs=logging.CRITICAL,
                )
            )
        try:
            client = stack.enter_context(Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False))
        except (OSError, ValueError):
            raise PassingFault(
                f"No Dask scheduler answers at {scheduler}. Check the address, such as tcp://host:8786."
            ) from None
        yield client


def _look_round(paths: Sequence[str]) -> tuple[str, list[str]]:
    """On a worker: which balmap it has, and which of some rasters it cannot open."""
    unseen = []
    for path in paths:
        try:
            with opened(path):
                pass
        except InputError:
            unseen.append(path)
    return f"{__version__} ({code_digest()})", unseen


@contextmanager
def checked_client(workers: int | None, scheduler: str | None, dem_paths: Sequence[str]) -> Iterator[Client]:
    """A client whose workers, if they are someone else's, can do the work and will get the same answer."""
    with dask_client(workers, scheduler) as client:
        if scheduler:
            try:
                client.wait_for_workers(1, timeout=_WORKER_TIMEOUT_S)
            except TimeoutError:
                raise PassingFault(
                    f"The scheduler at {scheduler} has no workers. Start one with: dask worker {scheduler}"
                ) from None
            ours = _look_round([])[0]
            for worker, answer in client.run(_look_round, dem_paths, on_error="return").items():
                theirs, unseen = answer if isinstance(answer, tuple) else (f"none that works ({answer})", [])
                if theirs != ours:
                    raise InputError(
                        f"This is balmap {ours}, but the worker at {worker} has {theirs}. Install the same there."
                    )
                if unseen:
                    raise InputError(
                        f"The worker at {worker} cannot open {unseen[0]}. Put the elevation model on a path that "
                        "every machine shares, or give a URL."
                    )
        yield client


def _attempt(work: Callable[[], Result]) -> Result | InputError:
    # Returned, not raised, so that the worker logs no traceback for the user's fault.
    try:
        return work()
    except InputError as error:
        return type(error)(str(error))  # without its cause, which may not survive the journey


class _Opaque:
    """Keeps Dask from searching a tile's data for tasks."""

    def __init__(self, work: Callable[[], Any]) -> None:
        self.work = work

    def __call__(self) -> Any:
        return _attempt(self.work)


def run_tiles(client: Client, jobs: Iterable[tuple[Any, Callable[[], Result]]]) -> Iterator[tuple[Any, Result]]:
    """Each job's tag and result, as it finishes. Jobs are made only as workers have room for them."""
    waiting, tags, running = iter(jobs), {}, as_completed(loop=client.loop)
    room = _TILES_QUEUED_A_THREAD * max(1, sum(client.nthreads().values()))

    def submit(count: int) -> None:
        for tag, work in islice(waiting, count):
            future = client.submit(_Opaque(work), key=f"tile-{os.urandom(8).hex()}")
            tags[future.key] = tag
            running.add(future)

    submit(room)
    for future in running:
        if isinstance(result := future.result(), InputError):
            raise result
        submit(1)
        yield tags.pop(future.key), result
