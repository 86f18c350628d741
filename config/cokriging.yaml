# Galvão (2012) on stand-in data: temperature at 66 stations, with precipitation measured at other
# stations and an elevation raster.
name: cokriging
title: January temperature in Colorado, with precipitation and elevation
data:
  table: ../data/colorado-temperature/temperature.csv
  columns: {x: lon, y: lat, value: january}
  crs: EPSG:4326
  variable: temperature
  units: °C
  covariates:
    - name: precipitation
      table: ../data/colorado-temperature/precipitation.csv
      columns: {x: lon, y: lat, value: january}
    - name: elevation
      raster: ../data/colorado-temperature/elevation.tif
variogram:
  bins: 8  # as in the thesis for this month
predict:
  grid:
    template: ../data/colorado-temperature/elevation.tif
replicate: galvao2012
