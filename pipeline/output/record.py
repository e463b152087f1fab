"""The row of bal_runs that says how a result was made."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pyarrow as pa

from geo.read.rasters import is_raster, opened
from geo.read.vectors import is_remote
from pipeline import __version__
from pipeline.inputs.study import input_files
from pipeline.output.columns import FORMAT_VERSION
from pipeline.output.tables import result_table
from pipeline.project.loading import map_paths, relative_to
from pipeline.project.settings import Project

NOT_READ = "remote: not read"
_LARGEST_HASHED_BYTES = 2**31
_PARTS = (".shx", ".dbf", ".prj", ".cpg", ".dat", ".map", ".id", ".mid", ".tfw", ".hdr")


def checksum(path: str) -> str:
    """The SHA-256 of a file, or of all the files that make up a dataset, in order of name."""
    if is_remote(path):
        return NOT_READ
    main = Path(path)
    files = [file for file in main.rglob("*") if file.is_file()] if main.is_dir() else [main]
    if main.suffix.lower() == ".vrt":
        if not is_raster(path):
            return NOT_READ
        with opened(path) as raster:
            parts = [checksum(part) for part in raster.files if Path(part) != main]
        return (
            NOT_READ if NOT_READ in parts else hashlib.sha256(main.read_bytes() + "".join(parts).encode()).hexdigest()
        )
    # Files beside it can hold its attributes, its CRS, or edits that a GIS has not yet merged.
    beside = [main.with_suffix(case(suffix)) for suffix in _PARTS for case in (str.lower, str.upper)]
    beside += [main.with_name(main.name + ending) for ending in ("-wal", ".aux.xml")]
    own_parts = main.suffix.lower() not in (".gpkg", ".geojson", ".fgb", ".parquet", ".csv", ".zip")
    files += {file.resolve() for file in beside[0 if own_parts else -2 :] if file.is_file() and file.stat().st_size}
    if (size := sum(file.stat().st_size for file in files)) > _LARGEST_HASHED_BYTES:
        return f"too large to hash: {size} bytes, changed {datetime.fromtimestamp(main.stat().st_mtime, UTC)}"
    digest = hashlib.sha256()
    for file in sorted(files):
        with file.open("rb") as stream:
            while chunk := stream.read(2**20):
                digest.update(chunk)
    return digest.hexdigest()


def checksums(project: Project) -> dict[str, dict[str, str]]:
    folder = Path(project.output.path).parent
    return {
        name: {path if is_remote(path) else relative_to(folder, path): checksum(path) for path in paths}
        for name, paths in input_files(project).items()
    }


def recorded_settings(project: Project) -> dict[str, Any]:
    folder = Path(project.output.path).parent
    settings = project.model_dump(mode="json") | {"model_in_full": project.physics.model.model_dump(mode="json")}
    recorded: dict[str, Any] = map_paths(settings, lambda path: relative_to(folder, path))
    return recorded


def run_record(
    last: Mapping[str, Any] | None,
    project: Project,
    sums: Mapping[str, Any],
    digests: Mapping[str, Any],
    warnings: Sequence[str],
) -> dict[str, Any]:
    """A row of bal_runs, all but its counts."""
    documents = {
        "settings": recorded_settings(project),
        "input_checksums": sums,
        "input_digests": digests,
        "warnings": warnings,
    }
    return {
        "run_id": last["run_id"] + 1 if last else 1,
        "time": datetime.now(UTC),
        "balmap_version": __version__,
        "format_version": FORMAT_VERSION,
        **{name: json.dumps(value, ensure_ascii=False) for name, value in documents.items()},
    }


def run_table(record: Mapping[str, Any], counts: Mapping[str, Any]) -> pa.Table:
    return result_table("bal_runs", {name: [value] for name, value in {**record, "counts": json.dumps(counts)}.items()})


def document(record: Mapping[str, Any], name: str) -> Any:
    return json.loads(record[name])
