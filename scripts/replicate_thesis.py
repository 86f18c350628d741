"""Write a publication's numbers beside the computed ones."""

from importlib import import_module

from krigflow.io.csvfiles import write_csv
from krigflow.replication.rows import as_table
from krigflow.study.job import job
from krigflow.study.results import Results

with job() as snakemake:
    results = Results.of(snakemake.params.study, snakemake.input)
    rows = import_module(f"krigflow.replication.{results.study.replication}").rows(results)
    write_csv(as_table(rows), snakemake.output.table)
