"""Prefect flows. Only the names in `__all__` are public."""

import os

# Prefect reads these when it is first imported. A value that the user has set wins.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_ENABLED", "true")
os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS", "300")

__all__ = ["assess_flow"]


def __getattr__(name: str) -> object:
    if name in __all__:
        from flows import assessment

        return getattr(assessment, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
