"""The write stage: result layers, and putting them safely in a GeoPackage."""
