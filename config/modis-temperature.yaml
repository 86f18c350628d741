# The 105,569 training pixels of Heaton et al. (2019), with every default. The map covers
# the cloud gaps. KRIGFLOW_DATA names the folder that holds the file.
name: modis-temperature
title: MODIS land surface temperature under clouds
data:
  table: $KRIGFLOW_DATA/modis-temperature/train.csv
  crs: local
  variable: temperature
  units: °C
predict:
  grid: {resolution: 0.01}
