"""Maps, reports and tables made from a result GeoPackage."""
