# Every space-time model on the data of Gräler, Pebesma and Heuvelink (2016).
name: pm10
title: Daily PM10 in Germany, 2005
data:
  table: ../data/pm10-germany/pm10.csv
  layout: wide
  stations: ../data/pm10-germany/stations.csv
  crs: EPSG:32632
  variable: PM10
  units: µg/m³
  non_negative: true
model:
  types: [anomaly, metric, separable, sum, product_sum, sum_metric, cressie_huang, gneiting]
kriging:
  neighbours: 50
predict:
  grid: {resolution: 10000}
  dates: 2005-02-09
products:
  fill_gaps: true
  series:
    Kassel: [535000, 5685000]
replicate: graler2016
