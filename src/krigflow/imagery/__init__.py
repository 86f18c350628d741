"""From satellite scenes to one raster of the variable per date."""
