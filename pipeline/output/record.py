"""The row of bal_runs that says how a result was made."""

import hashlib
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pyarrow as pa

from geo.read.vectors import is_remote
from physics import LEVELS
from pipeline import __version__
from pipeline.inputs.study import input_files
from pipeline.output.geopackage import FORMAT_VERSION
from pipeline.output.tables import ResultLayer, result_table
from pipeline.project.loading import map_paths, relative_to
from pipeline.project.settings import Project

NOT_ASSESSED = "not assessed"
_LARGEST_HASHED_BYTES = 2**31
_PARTS = {".shp": (".shp", ".shx", ".dbf", ".prj", ".cpg"), ".tab": (".tab", ".dat", ".map", ".id")}


def checksum(path: str) -> str:
    """The SHA-256 of a file, or of the files of a folder, shapefile or TAB in order of name."""
    if is_remote(path):
        return "remote: not read"
    main = Path(path)
    files = [file for file in main.rglob("*") if file.is_file()] if main.is_dir() else [main]
    if parts := _PARTS.get(main.suffix.lower()):
        files = [file for file in main.parent.iterdir() if file.stem == main.stem and file.suffix.lower() in parts]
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


def count_results(layers: Mapping[str, ResultLayer]) -> dict[str, dict[str, int]]:
    levels, flags = dict.fromkeys([*LEVELS, NOT_ASSESSED], 0), Counter[str]()
    if buildings := layers.get("bal_buildings"):
        for tally in buildings.table["bal"].value_counts().to_pylist():
            levels[tally["values"] or NOT_ASSESSED] = tally["counts"]
        for tally in buildings.table["flags"].value_counts().to_pylist():
            flags.update(dict.fromkeys(filter(None, tally["values"].split(";")), tally["counts"]))
    rows = {name: len(layer.table) for name, layer in layers.items()}
    return {"rows": rows, "levels": levels, "flags": dict(flags.most_common())}


def recorded_settings(project: Project) -> dict[str, Any]:
    folder = Path(project.output.path).parent
    settings = project.model_dump(mode="json") | {"model": project.physics.model.model_dump(mode="json")}
    recorded: dict[str, Any] = map_paths(settings, lambda path: relative_to(folder, path))
    return recorded


def run_row(
    run_id: int, project: Project, inputs: Mapping[str, Any], counts: Mapping[str, Any], warnings: Sequence[str]
) -> pa.Table:
    documents = {
        "settings": recorded_settings(project),
        "input_checksums": inputs,
        "counts": counts,
        "warnings": warnings,
    }
    row = {
        "run_id": run_id,
        "time": datetime.now(UTC),
        "balmap_version": __version__,
        "format_version": FORMAT_VERSION,
        **{name: json.dumps(value, ensure_ascii=False) for name, value in documents.items()},
    }
    return result_table("bal_runs", {name: [value] for name, value in row.items()})
