"""Combine the predicted dates of each year into one map."""

from krigflow.study.dataset import load_dataset
from krigflow.study.job import job
from krigflow.study.products import product_dates, write_yearly_maps
from krigflow.study.targets import read_target_grid

with job() as snakemake:
    given, params = snakemake.input, snakemake.params
    dates = product_dates(load_dataset(given), **params.period, yearly=params.yearly)
    grid, statistic = read_target_grid(given.grid).grid, params.yearly["statistic"]
    write_yearly_maps(given.cube, grid, dates, statistic, snakemake.output.raster)
