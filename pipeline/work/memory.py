"""What the last run left in the output. It is trusted only while nothing else has written there."""

import json
import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
from pydantic import BaseModel

from geo.errors import InputError
from pipeline.output.geopackage import Written
from pipeline.output.places import file_state
from pipeline.output.record import NOT_READ
from pipeline.output.rows import RowHashes
from pipeline.project.settings import Project
from pipeline.work.cache import Cache, pack
from pipeline.work.digests import code_digest, digest_of

_KEY = "output"


def fingerprint(settings: BaseModel, checksums: Mapping[str, Mapping[str, str]]) -> str:
    """The same for two runs only if nothing can differ between them. Empty where that cannot be known."""
    if any(NOT_READ in files.values() for files in checksums.values()):
        return ""
    if not isinstance(settings, Project):
        return digest_of(settings, checksums)
    raster = settings.zones.heat_raster
    described = settings.model_dump_json(exclude=None if settings.fuel_changes else {"as_of"})
    return digest_of(
        code_digest(), described, settings.uncertainty, checksums, not raster or os.path.exists(raster.path)
    )


@dataclass(frozen=True)
class Memory:
    fingerprint: str
    warnings: list[str]
    written: Written

    @classmethod
    def recall(cls, cache: Cache, out: Path) -> "Memory | None":
        if not cache.is_sound(_KEY):
            return None
        about = json.loads(cache.read(_KEY, "about")["json"][0].as_py())
        if (about["state"], about["code"]) != (file_state(out), code_digest()):
            return None
        written = {
            name: RowHashes(label, cache.read(_KEY, name)["hash"].to_numpy(), columns)
            for name, (label, columns) in about["layers"].items()
        }
        return cls(about["fingerprint"], about["warnings"], written)

    def keep(self, cache: Cache, out: Path, tiles: Collection[str] | None) -> None:
        """`tiles` are the only other entries still wanted, if that is known."""
        about = {
            "state": file_state(out),
            "code": code_digest(),
            "fingerprint": self.fingerprint,
            "warnings": self.warnings,
            "layers": {name: (rows.label, rows.columns) for name, rows in self.written.items()},
        }
        tables = {name: pa.table({"hash": rows.by_fid}) for name, rows in self.written.items()}
        with suppress(InputError):  # the results are safely written; losing this costs only time
            cache.write(_KEY, pack(tables | {"about": pa.table({"json": [json.dumps(about)]})}))
        if tiles is not None:
            cache.keep_only({_KEY, *tiles})
