# Jácomo (2011) on stand-in data: 31 years of monthly precipitation at 152 gauges.
name: rainfall
title: Monthly precipitation in Colorado, 1967-1997
data:
  table: ../data/colorado/precipitation.csv
  layout: wide
  stations: ../data/colorado/gauges.csv
  columns: {x: lon, y: lat}
  crs: EPSG:4326
  variable: precipitation
  units: cm
  non_negative: true
clusters: {}
model:
  types: [anomaly, product_sum, kyriakidis_journel, host_omre_switzer]
  families: exponential+exponential
kriging:
  neighbours: 40   # for the product-sum; the other models use every gauge
predict:
  grid: {resolution: 15000}
  dates: 1997-07
validation:
  isolated: 3
  seasons: {dry: [10, 11, 12, 1, 2, 3], wet: [4, 5, 6, 7, 8, 9]}
  annual: true
products:
  fill_gaps: true
  start: 1990-01
  sections:
    West to east along 39.5°N: [[-109.0, 39.5], [-102.0, 39.5]]
    South to north along the Front Range: [[-104.6, 37.0], [-105.0, 39.7], [-105.1, 41.0]]
  series:
    Vail: [-106.37, 39.64]
    Ordway: [-103.76, 38.22]
  yearly_maps: {statistic: sum}
  cube: true
replicate: jacomo2011
