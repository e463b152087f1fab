"""The compiled search for the worst transect from each wall."""
