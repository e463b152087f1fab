"""Layers in, measurements out. Internal: nothing here is public."""

__all__: list[str] = []
