"""The I/O floor: start Python, read the inputs, and write layers that are ready made.

python benchmarks/floor.py OUT.gpkg READY_FOLDER DEM VECTOR...
"""

import json
import sys
from pathlib import Path

import pyarrow as pa
import pyogrio
import rasterio

if __name__ == "__main__":
    out, ready, dem, *vectors = sys.argv[1:]
    for path in vectors:
        pyogrio.read_arrow(path)
    with rasterio.open(dem) as raster:
        raster.read(1)
    for name, options in json.loads((Path(ready) / "layers.json").read_text()).items():
        table = pa.ipc.open_file(pa.memory_map(f"{ready}/{name}.arrow")).read_all()
        pyogrio.write_arrow(table, out, layer=name, **options)
