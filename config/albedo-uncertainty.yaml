# Silva's (2016) study on 31 clean Sentinel-2 scenes of a forest: albedo maps from a sample of
# pixels, with an error variance that is checked at pixels outside it.
name: albedo-uncertainty
title: Albedo and its error over a logged forest in Romania
data:
  scenes: ../data/sentinel2-forest/clean.csv
  scale: 0.0001
  dates: {end: 2020-04-16}
index: albedo
register: {method: none}
# Albedo here changes within 50 m, which an even lattice of this size, as in the thesis, misses.
sample: {method: unaligned, size: 249}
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
