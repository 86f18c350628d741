"""Measure the bias that each method leaves, on simulated fields whose variogram is known."""

from krigflow.io.csvfiles import write_csv
from krigflow.study.dataset import load_dataset
from krigflow.study.job import job
from krigflow.study.trend_bias import detrending_of
from krigflow.validation.trend_bias import simulate_bias

with job() as snakemake:
    settings = snakemake.params.settings
    detrending = detrending_of(load_dataset(snakemake.input).observations, settings)
    table = simulate_bias(detrending, settings["replicates"], snakemake.params.seed)
    write_csv(table, snakemake.output.table)
