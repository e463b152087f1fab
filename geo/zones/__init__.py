"""From values at points of a lattice to polygons."""
