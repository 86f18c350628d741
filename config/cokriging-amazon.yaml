# Galvão (2012) in its own region, on later data: INMET stations, January 2019. The files cannot be
# redistributed; set KRIGFLOW_DATA to the folder that holds them (docs/theses/galvao2012.md).
name: cokriging-amazon
title: January temperature in the Legal Amazon, with precipitation and altitude
data:
  table: $KRIGFLOW_DATA/inmet-temperature/monthly.csv
  stations: $KRIGFLOW_DATA/inmet-temperature/stations.csv
  columns: {value: tmean, time: time}
  where: {legal_amazon: "True"}
  date: 2019-01
  crs: EPSG:4326
  variable: temperature
  units: °C
  covariates:
    - name: precipitation
      table: $KRIGFLOW_DATA/inmet-temperature/monthly.csv
      columns: {value: precip, time: time}
    - name: altitude
      table: $KRIGFLOW_DATA/inmet-temperature/stations.csv
      columns: {value: altitude}
variogram:
  bins: 8
predict:
  grid:
    resolution: 20000
    outline: $KRIGFLOW_DATA/outlines/legal_amazon.geojson
replicate: galvao2012
