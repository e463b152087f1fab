"""What a scenario holds. Every part checks itself, and raises ValueError with the remedy."""
