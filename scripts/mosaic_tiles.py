"""Join the tiles of one map."""

from krigflow.io.rasters import mosaic
from krigflow.study.job import job
from krigflow.study.targets import read_target_grid

with job() as snakemake:
    grid = read_target_grid(snakemake.input.grid).grid
    mosaic(snakemake.input.tiles, grid, snakemake.output.raster)
