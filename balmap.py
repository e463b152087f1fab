"""Bushfire Attack Levels for every wall of every building.

`import balmap` offers the public names of `pipeline`, `physics` and `flows`, such as `balmap.assess`, and loads each
when it is first used. This file is also the `balmap` command.
"""

import gc
import importlib.util
import os
import sys
from typing import Any

_HOME = os.path.dirname(os.path.realpath(__file__))
_PUBLIC_PACKAGES = ("pipeline", "physics", "flows")


def _package(name: str) -> Any:
    """One of our packages. They have everyday names, so a user's own file can hide one."""
    for ours in (*_PUBLIC_PACKAGES, "geo"):
        found = getattr(importlib.util.find_spec(ours), "origin", None)
        if found and os.path.realpath(found) != os.path.join(_HOME, ours, "__init__.py"):
            raise ImportError(f'{found} hides the part of balmap named "{ours}". Rename it, and restart Python.')
    return importlib.import_module(name)


def __getattr__(name: str) -> Any:
    if name == "__all__":
        return [public for package in _PUBLIC_PACKAGES for public in _package(package).__all__]
    if name == "__version__":
        return _package("pipeline").__version__
    for package in map(_package, () if name.startswith("_") else _PUBLIC_PACKAGES):
        if name in package.__all__:
            return getattr(package, name)
    raise AttributeError(f"module 'balmap' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), "main"]


def main() -> None:
    # The command works beside a user's own pipeline.py or flows/, since it can take their folder off the path.
    if (here := os.path.realpath(os.curdir)) != _HOME:
        sys.path[:] = [entry for entry in sys.path if os.path.realpath(entry) != here]

    # Arrow's own allocator keeps what it has freed, which adds up over a million buildings.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")

    # Threads for matrix sums would only spin, while the workers need every core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    # By default, Python would search all that has been imported for garbage many times while starting, and at exit.
    gc.set_threshold(100_000)

    # A worker that is back from compiled code would otherwise wait up to 5 ms for its turn in Python.
    sys.setswitchinterval(0.0005)

    from balmap_folders import provide_folder
    from pipeline.cli import run_command

    provide_folder("MPLCONFIGDIR", os.environ.get("XDG_CONFIG_HOME", "~/.config"))

    status = run_command()
    gc.freeze()
    sys.exit(status)


if __name__ == "__main__":
    main()
