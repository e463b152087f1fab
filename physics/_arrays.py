"""Array types, and access to the tables of figures that ship with the package."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def floats(values: ArrayLike) -> Array:
    return np.asarray(values, dtype=np.float64)


@cache
def figures(name: str) -> dict[str, Any]:
    return tomllib.loads((files("physics") / "data" / f"{name}.toml").read_text(encoding="utf-8"))
