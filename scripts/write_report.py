"""Write the study's page, and its figures for print."""

from krigflow.report.page import write_report
from krigflow.study.job import job
from krigflow.study.results import Results

with job() as snakemake:
    results = Results.of(snakemake.params.study, snakemake.input)
    write_report(results, snakemake.output.page, snakemake.output.figures)
