"""The read stage: each layer checked, repaired and put in the working CRS."""
