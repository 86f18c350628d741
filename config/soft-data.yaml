# Bayesian maximum entropy: real zinc values, those under 300 mg/kg given only as "below the limit".
name: soft-data
title: Zinc along the Meuse, with values below a detection limit
data:
  table: ../data/meuse-censored/zinc.csv
  columns: {value: zinc, upper: limit}
  crs: EPSG:28992
  units: mg/kg
  non_negative: true
model:
  transform: log
  families: exponential  # half the values are intervals, too few for a richer model
  anisotropy: none
predict:
  grid:
    resolution: 40
    outline: ../data/meuse/area.geojson
validation:
  truth: true_zinc  # read only to score BME against dropping the intervals and against midpoints
