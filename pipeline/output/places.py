"""The output's place on disk: whether it can be written, and who is writing it."""

import errno
import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from geo.errors import InputError, PassingFault, listed, log
from pipeline.output.columns import FORMAT_VERSION, LAYERS

BUSY_WAIT_S = 15.0


def work_folder(out: Path) -> Path:
    """Beside the output, so on its disk. It holds nothing that cannot be made again."""
    return out.with_name(f"{out.name}.cache")


def cannot_write(out: Path, cause: str) -> InputError:
    return PassingFault(
        f"{out} cannot be written: {cause}. Any earlier results are untouched. "
        "Free some space, check the folder's permissions, or choose another place with --out."
    )


def locked(out: Path) -> InputError:
    return PassingFault(
        f"{out} is locked by another program, such as QGIS with a layer in edit mode. It is untouched. "
        "Save your edits or close it there, and run again: the tiles already worked out are kept."
    )


def is_busy(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)


def is_written(out: Path) -> bool:
    return out.exists() and out.stat().st_size > 0


def check_output(out: Path) -> None:
    """Refuse, before any work, an output that could not be written or would lose something."""
    if out.suffix.lower() != ".gpkg" or out.is_dir():
        raise InputError(f"The output must be a GeoPackage file. Give it a name that ends in .gpkg, not {out.name}.")
    folder = next(parent for parent in out.parents if parent.exists())
    try:
        tempfile.TemporaryFile(dir=folder).close()
        if out.exists() and not os.access(out, os.W_OK):
            raise PermissionError(errno.EACCES, "the file is read-only")
    except OSError as error:
        raise cannot_write(out, str(error.strerror).lower()) from None
    if not is_written(out):
        return
    try:
        with closing(sqlite3.connect(out, timeout=BUSY_WAIT_S)) as db:
            tables = {name.casefold() for (name,) in db.execute("SELECT table_name FROM gpkg_contents")}
            version = (
                db.execute("SELECT max(format_version) FROM bal_runs").fetchone()[0] if "bal_runs" in tables else 0
            )
    except sqlite3.Error as error:
        if is_busy(error):
            raise locked(out) from None
        raise InputError(
            f"{out} exists and is not a GeoPackage ({error}). Move it, or choose another output."
        ) from None
    if (version or 0) > FORMAT_VERSION:
        raise InputError(f"{out} was written by a later balmap (format {version}). Upgrade, or choose another output.")
    if "bal_runs" not in tables and (clash := tables & set(LAYERS)):
        raise InputError(
            f"{out} has layers that balmap did not write but would replace: {listed(sorted(clash))}. "
            "Rename them, or choose another output."
        )


@contextmanager
def sole_writer(out: Path) -> Iterator[None]:
    """Wait until no other run is working on this output. The system frees the lock of a killed run."""
    try:
        work_folder(out).mkdir(parents=True, exist_ok=True)
        lock = FileLock(work_folder(out) / "lock", thread_local=False)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            log.info(f"Another run is writing {out.name}. Waiting for it to finish.")
            lock.acquire()
    except OSError as error:
        raise cannot_write(out, str(error.strerror).lower()) from None
    try:
        yield
    finally:
        lock.release()


def file_state(out: Path) -> str:
    """Changes whenever anything writes to the output."""
    files = (file for file in (out, out.with_name(f"{out.name}-wal")) if file.exists())
    return str([(stat.st_size, stat.st_mtime_ns, stat.st_ino) for stat in map(Path.stat, files) if stat.st_size])
