"""Giving freed memory back to the system."""

import ctypes
import sys


def release_freed_memory() -> None:
    """The GNU allocator keeps what one thread has freed for that thread, so the steps of a large run would add up."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
