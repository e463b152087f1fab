"""A layer's rows, as they are handed to the store."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import IO, TYPE_CHECKING

import numpy as np
import pyarrow as pa
import shapely

from geo.arrays import Geometries, Ints
from geo.shapes import multipolygons

if TYPE_CHECKING:
    from pipeline.store.drafts import Draft

_BATCH_ROWS, _BATCH_VERTICES = 20_000, 500_000


@dataclass(frozen=True)
class ResultLayer:
    """Rows in batches, each with a `fid` column and, if the layer has geometry, WKB in `geom`."""

    batches: Callable[[], Iterator[pa.Table]]
    count: int
    geometry_type: str | None = None
    draft: "Draft | None" = None  # the same rows, if they are being written ahead
    vertices: int = 0  # that it holds in memory

    @classmethod
    def of(cls, table: pa.Table, geometry: Geometries | None = None, if_empty: str = "Polygon") -> "ResultLayer":
        """`geometry` is in the results' CRS. Single and multiple kinds of one shape are all made multiple."""
        vertices = np.zeros(len(table), np.int64) if geometry is None else shapely.get_num_coordinates(geometry)
        fullness = np.cumsum(np.maximum(vertices, _BATCH_VERTICES // _BATCH_ROWS), dtype=np.int64) // _BATCH_VERTICES
        spans = list(pairwise([0, *(np.flatnonzero(np.diff(fullness)) + 1), len(table)]))

        def parts() -> Iterator[tuple[Ints, pa.Table]]:
            return ((np.arange(start, end), table.slice(start, end - start)) for start, end in spans)

        return replace(cls.in_parts(parts, len(table), geometry, if_empty), vertices=int(vertices.sum()))

    @classmethod
    def in_parts(
        cls,
        parts: Callable[[], Iterator[tuple[Ints, pa.Table]]],
        count: int,
        geometry: Geometries | None,
        if_empty: str = "Polygon",
    ) -> "ResultLayer":
        """The same for a table that comes in parts, each with the places of its rows in the whole."""
        kinds = np.full(count, -1) if geometry is None else shapely.get_type_id(geometry)
        present = frozenset(np.unique(kinds[kinds >= 0]).tolist())
        single, name, make_multiple = _MIXED.get(present, (-2, "Unknown" if present else if_empty, None))
        if geometry is not None and len(present) == 1:
            name = geometry[np.argmax(kinds >= 0)].geom_type

        def batches() -> Iterator[pa.Table]:
            for rows, part in parts():
                batch = part.add_column(0, "fid", pa.array(rows + 1))
                if geometry is not None:
                    shapes, singles = geometry[rows], kinds[rows] == single
                    if make_multiple and singles.any():
                        shapes[singles] = make_multiple(shapes[singles, None])
                    batch = batch.append_column("geom", pa.array(shapely.to_wkb(shapes), pa.binary()))
                yield batch

        return cls(batches, count, None if geometry is None else name)

    @classmethod
    def chained(cls, parts: Sequence["ResultLayer"]) -> "ResultLayer":
        """One layer of polygons from several with the same columns. There must be at least one."""
        is_multiple = any(part.geometry_type == "MultiPolygon" for part in parts)

        def batches() -> Iterator[pa.Table]:
            for part, before in zip(parts, accumulate((part.count for part in parts), initial=0), strict=False):
                for batch in part.batches():
                    batch = batch.set_column(0, "fid", pa.array(batch["fid"].to_numpy() + before))
                    if is_multiple and part.geometry_type == "Polygon":
                        wkb = shapely.to_wkb(multipolygons(shapely.from_wkb(batch["geom"].to_numpy())))
                        batch = batch.drop_columns("geom").append_column("geom", pa.array(wkb, pa.binary()))
                    yield batch

        return cls(batches, sum(part.count for part in parts), "MultiPolygon" if is_multiple else "Polygon")

    def set_aside(self, file: IO[bytes]) -> "ResultLayer":
        """The same rows, moved out of memory into an empty file, which must stay open while they are wanted."""
        sizes = [file.write(_packed(batch)) for batch in self.batches()]
        file.flush()

        def batches() -> Iterator[pa.Table]:
            for start, size in zip(accumulate(sizes, initial=0), sizes, strict=False):
                file.seek(start)
                yield pa.ipc.open_stream(file.read(size)).read_all()

        return replace(self, batches=batches, vertices=0)


def _packed(table: pa.Table) -> pa.Buffer:
    with pa.ipc.new_stream(sink := pa.BufferOutputStream(), table.schema) as stream:
        stream.write_table(table)
    return sink.getvalue()


_MIXED = {
    frozenset({0, 4}): (0, "MultiPoint", shapely.multipoints),
    frozenset({3, 6}): (3, "MultiPolygon", shapely.multipolygons),
}
