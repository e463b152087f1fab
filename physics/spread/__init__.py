"""Fire passing from house to house."""
