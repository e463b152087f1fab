"""How the search, and the kernels built on its parts, are compiled."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# Inner functions allocate nothing, so they can skip the reference counting of every array they are
# passed. They are cached as part of the kernel that calls them.
_INNER: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
inner = njit(error_model="numpy", **_INNER)
small = njit(error_model="numpy", forceinline=True, **_INNER)
# To start a count that is passed on: Numba would compile the function that gets it once more for a plain 0.
ZERO = cast("int", np.int64(0))


@cache
def _digest(*files: Path) -> str:
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:8]


def kernel(function: Function) -> Function:
    """Compile once and keep. Numba notices edits to a kernel's own file alone, so its name covers the rest."""
    folders = {Path(__file__).parent, Path(inspect.getfile(function)).parent}
    parts = sorted(file for folder in folders for file in folder.glob("*.py") if file.name != "surroundings.py")
    function.__qualname__ += "_" + _digest(*parts)
    return cast("Function", njit(cache=True, nogil=True, error_model="numpy")(function))
