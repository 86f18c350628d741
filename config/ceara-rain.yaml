# 30 years of monthly rain at 219 gauges. The data are not bundled: set KRIGFLOW_DATA.
name: ceara-rain
title: Monthly rain in Ceará, 1991-2020
data:
  table: $KRIGFLOW_DATA/ceara-rain/panel_1991_2020_wide.csv
  layout: wide
  stations: $KRIGFLOW_DATA/ceara-rain/stations.csv
  crs: EPSG:4326
  variable: rain
  units: mm
  non_negative: true
clusters: {}
predict:
  grid: {resolution: 8000, outline: "$KRIGFLOW_DATA/outlines/ceara.geojson"}
  dates: [2020-03, 2020-09]
validation:
  seasons: {dry: [7, 8, 9, 10, 11, 12], wet: [1, 2, 3, 4, 5, 6]}
products:
  fill_gaps: true
  start: 2009-01
  sections:
    Coast to interior: [[-38.5, -3.8], [-40.3, -6.8]]
  series:
    Fortaleza: [-38.54, -3.73]
  yearly_maps: {statistic: sum}
replicate: jacomo2011
