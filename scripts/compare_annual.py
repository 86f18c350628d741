"""Set summed monthly predictions beside predicted annual totals."""

from krigflow.io.csvfiles import read_csv, write_csv
from krigflow.study.annual import compare_annual
from krigflow.study.dataset import load_dataset
from krigflow.study.job import job

with job() as snakemake:
    rows = compare_annual(read_csv(snakemake.input.monthly), load_dataset(snakemake.input))
    write_csv(rows, snakemake.output.held_out)
