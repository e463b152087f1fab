"""How the search is compiled."""

import hashlib
from pathlib import Path
from typing import Any

from numba import njit

# Inner functions allocate nothing, so they can skip the reference counting of every array they are
# passed. They are cached as part of the kernel that calls them.
_INNER: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
inner = njit(error_model="numpy", **_INNER)
small = njit(error_model="numpy", forceinline=True, **_INNER)
kernel = njit(cache=True, nogil=True, error_model="numpy")

# Numba's cache notices edits to a kernel's own file alone. A kernel that closes over this is
# compiled afresh when any file of the search changes.
SOURCE_DIGEST = int.from_bytes(
    hashlib.sha256(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))).digest()[:4]
)
