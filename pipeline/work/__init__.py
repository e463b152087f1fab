"""Tiles as jobs: cutting them, running them on Dask, and keeping their results."""
