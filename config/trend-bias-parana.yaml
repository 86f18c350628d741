# Silva (2018) on its own data: rain at 143 gauges in Paraná, in planar km, under a quadratic trend.
# The file is retrieved once, or found under the folder that KRIGFLOW_DATA names.
name: trend-bias-parana
title: Rain in Paraná, and the bias of its variogram under a trend
data:
  downloads:
    - name: parana/parana.rda
      url: https://raw.githubusercontent.com/cran/geoR/f19753f9ee9d0be5eb66a248329cb1f014d4a145/data/parana.rda
      sha256: d4124c97d881e82e63c926c7311d23e56826730c1a7cd0c0a17cc55e3b20b4aa
  table: parana/parana.rda
  crs: local
  variable: rain
  units: mm
predict:
  grid: {resolution: 4, outline: parana/parana.rda}
trend_bias:
  replicates: 100
replicate: silva2018
