# Silva's (2016) study on 31 true daily grids: MODIS white-sky albedo over Texas, January 2001.
# The file is retrieved once, or found under the folder that KRIGFLOW_DATA names.
name: albedo-modis
title: Daily MODIS albedo and its error in Texas
data:
  downloads:
    - name: modis-albedo/MCD43A1.006_aid0001.nc
      url: https://raw.githubusercontent.com/jjmcnelis/mcd43-calculated-albedo/d8dd3786ee945872bc16ae2236fdc5d9b7de3b7b/example-data/MCD43A1.006_aid0001.nc
      sha256: 0a8322abebf82d40f60f50e746e061a3b062467bd4d79fa33880d65b2e1174b7
  scenes: modis-albedo/MCD43A1.006_aid0001.nc
  bands:
    iso: "BRDF_Albedo_Parameters_shortwave:1"
    vol: "BRDF_Albedo_Parameters_shortwave:2"
    geo: "BRDF_Albedo_Parameters_shortwave:3"
index: {name: albedo, formula: white_sky}
register: {method: none}
sample: {method: regular, size: 249}
model:
  types: [kyriakidis_journel, host_omre_switzer, by_date, product_sum]
  select: standardized
predict:
  dates: observed
validation:
  pixels: 1000
bootstrap: {replicates: 50}
experiments: {sites: [249, 499]}
replicate: silva2016
