"""Running tiles on Dask."""

import logging
import os
import pickle
import queue
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from typing import Any, TypeVar, cast

import dask
from distributed import Client, Future, KilledWorker, LocalCluster
from distributed.protocol.pickle import dumps

from geo.cores import usable_cores
from geo.errors import InputError, PassingFault, log
from pipeline import __version__
from pipeline.engine.digests import code_digest

Result = TypeVar("Result")

CONNECT_TIMEOUT_S, SCHEDULER_TIMEOUT_S, WORKER_TIMEOUT_S = 15.0, 60.0, 60.0
_CHECK_EVERY_S = 1.0
_TILES_QUEUED_A_THREAD = 3
_NO_SELF_TIMING = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "1s"}
# Dask's logs for its developers would keep the last thousand messages, and so every tile that they carried.
_SHORT_LOGS = {"distributed.admin.low-level-log-length": 1}
_WORK_IS_KEPT = "Any earlier results are untouched, and the tiles already worked out are kept."


@contextmanager
def dask_client(workers: int | None, scheduler: str | None) -> Iterator[Client]:
    """A client of the given scheduler, or of a cluster in this process that listens on loopback alone."""
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_NO_SELF_TIMING | _SHORT_LOGS))
        address: Any = scheduler
        for chatter in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(chatter.setLevel, chatter.level)
            chatter.setLevel(logging.CRITICAL)
        if not scheduler:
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
            client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError):
            raise PassingFault(
                f"No Dask scheduler answers at {scheduler}. Check the address, such as tcp://host:8786."
            ) from None
        try:
            yield client
        finally:
            with suppress(OSError, CancelledError):  # the scheduler may be gone
                client.close(timeout=CONNECT_TIMEOUT_S)


def _proving_call() -> Callable[[bytes | None], tuple[str, str, bytes | None]]:
    """What a worker runs: it gives the worker's address, which balmap it has and, if that is ours, a job's outcome.

    The function is nested so that it travels as code, and the job stays pickled until the check has passed. So
    nothing rests on the worker's own copy, which may be another release, broken or absent.
    """
    ours = _our_code()

    def call(job: bytes | None) -> tuple[str, str, bytes | None]:
        import pickle

        from distributed import get_worker

        address = get_worker().address if job else ""
        try:
            from geo.errors import InputError
            from pipeline import __version__
            from pipeline.engine.digests import code_digest

            theirs = f"{__version__} ({code_digest()})"
        except Exception as error:
            theirs = f"none that works ({error})"
        if theirs != ours or job is None:
            return address, theirs, None
        try:
            outcome = pickle.loads(job)()
        except InputError as error:
            # Returned, so that the worker logs no traceback, and without its cause, which may not survive the journey.
            outcome = type(error)(str(error))
        return address, theirs, pickle.dumps(outcome)

    return call


def _our_code() -> str:
    return f"{__version__} ({code_digest()})"


def _require_our_code(worker: str, theirs: str) -> None:
    if theirs != _our_code():
        raise InputError(
            f"This is balmap {_our_code()}, but the worker at {worker} has {theirs}. Install the same there."
        )


class _Cluster:
    """A Dask cluster that gives the right answer or a clear error, and never waits for ever."""

    def __init__(self, client: Client) -> None:
        self._client, self._call = client, _proving_call()
        self._rpc = cast("Any", client.scheduler)
        self._scheduler = self._rpc.address if client.cluster is None else None  # None for one in this process

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except KilledWorker:
            raise PassingFault(
                f"One tile has stopped several workers of the scheduler at {self._scheduler}. Give them more memory, "
                f"or lower tile_size_m. {_WORK_IS_KEPT}"
            ) from None
        except Exception as error:
            if self._scheduler and (isinstance(error, OSError | CancelledError) or self._client.status != "running"):
                raise PassingFault(
                    f"The Dask scheduler at {self._scheduler} has stopped answering. Start it and run again, or run "
                    f"without --scheduler. {_WORK_IS_KEPT}"
                ) from None
            raise

    def _threads(self) -> int:
        """How many jobs the workers can run at once. With no workers, waits a while for one."""
        deadline, has_told = time.monotonic() + WORKER_TIMEOUT_S, False
        while True:
            with self._talking():
                threads = self._client.sync(self._rpc.ncores, callback_timeout=SCHEDULER_TIMEOUT_S)
            if threads:
                return int(sum(threads.values()))
            if time.monotonic() > deadline:
                raise PassingFault(
                    f"The scheduler at {self._scheduler} has no workers. Start one with: dask worker {self._scheduler}"
                    f"\n{_WORK_IS_KEPT}"
                )
            if not has_told:
                log.info(f"The scheduler at {self._scheduler} has no workers. Waiting {WORKER_TIMEOUT_S:g} s for one.")
            has_told = True
            time.sleep(_CHECK_EVERY_S)

    def check_workers(self) -> None:
        """Refuse at once a worker with other code. One that joins later is caught by its first job."""
        self._threads()
        with self._talking():
            answers = self._client.run(self._call, None, on_error="return")
        for worker, answer in answers.items():
            if not isinstance(answer, OSError):  # a worker that has just gone
                _require_our_code(worker, answer[1] if isinstance(answer, tuple) else f"none that works ({answer})")

    def _fetched(self, future: Future) -> Any:
        """A finished job's result. If that has died with its worker, this waits for another to redo the job."""
        fetched: queue.SimpleQueue[Any] = queue.SimpleQueue()

        def fetch() -> None:
            try:
                fetched.put(future.result())
            except BaseException as error:
                fetched.put(error)

        # Dask puts no time limit on the fetch, so it is left to a thread that can be abandoned.
        threading.Thread(target=fetch, daemon=True).start()
        if isinstance(result := self._next(fetched), BaseException):
            if future.status == "error" and not isinstance(result, KilledWorker):
                raise result  # the job's own fault
            with self._talking():
                raise result
        return result

    def _next(self, arrivals: queue.SimpleQueue[Any]) -> Any:
        """Wait for the next arrival for as long as the cluster is able to send one."""
        while True:
            with suppress(queue.Empty):
                return arrivals.get(timeout=_CHECK_EVERY_S)
            if self._scheduler:
                self._threads()

    def _outcome(self, future: Future) -> Any:
        worker, theirs, pickled = self._fetched(future)
        _require_our_code(worker, theirs)
        outcome = pickle.loads(pickled)
        if isinstance(outcome, PassingFault) and self._scheduler:
            raise PassingFault(
                f"The worker at {worker} cannot open or read an input: {outcome}\nPut the elevation model on a path "
                "that every machine shares, or give a URL."
            )
        if isinstance(outcome, InputError):
            raise outcome
        return outcome

    def run(self, jobs: Iterable[tuple[Any, Callable[[], Result]]]) -> Iterator[tuple[Any, Result]]:
        waiting, running = iter(jobs), {}
        finished: queue.SimpleQueue[Future] = queue.SimpleQueue()

        def submit(count: int) -> None:
            for tag, work in islice(waiting, count):
                with self._talking():
                    future = self._client.submit(self._call, dumps(work), key=f"tile-{os.urandom(8).hex()}")
                running[future.key] = tag, future
                future.add_done_callback(finished.put)

        submit(_TILES_QUEUED_A_THREAD * self._threads())
        while running:
            future = self._next(finished)
            outcome = self._outcome(future)
            submit(1)
            yield running.pop(future.key)[0], outcome


@contextmanager
def checked_client(workers: int | None, scheduler: str | None) -> Iterator[Client]:
    """A client whose workers, if they are someone else's, have this balmap."""
    with dask_client(workers, scheduler) as client:
        if scheduler:
            _Cluster(client).check_workers()
        yield client


def run_tiles(client: Client, jobs: Iterable[tuple[Any, Callable[[], Result]]]) -> Iterator[tuple[Any, Result]]:
    """Each job's tag and result, as it finishes. Jobs are made only as workers have room for them."""
    return _Cluster(client).run(jobs)
