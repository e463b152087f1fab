"""What is worked out for each tile: the level, and the analyses that add to it."""
