"""Whether a wall catches: Enhanced SIAM (Werth et al. 2012)."""
