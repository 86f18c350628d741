# Silva (2018) on its own data: copper in the 164 Meuse samples, under a quadratic trend.
name: trend-bias
title: Copper in the Meuse flood plain, and the bias of its variogram under a trend
data:
  table: ../data/meuse/meuse_all.csv
  columns: {value: copper}
  crs: EPSG:28992
  units: mg/kg
predict:
  grid: {resolution: 20, outline: ../data/meuse/area.geojson}
trend_bias:
  replicates: 100
replicate: silva2018
