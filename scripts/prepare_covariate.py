"""Read one covariate from its table, raster or column."""

from krigflow.io.csvfiles import read_csv, write_csv
from krigflow.io.records import write_json
from krigflow.study.covariate_sources import prepare_covariate
from krigflow.study.frames import read_frame
from krigflow.study.job import job

with job() as snakemake:
    observed, frame = read_csv(snakemake.input.observations), read_frame(snakemake.input.frame)
    values, about = prepare_covariate(observed, frame, **snakemake.params.recipe)
    write_csv(values, snakemake.output.table)
    write_json(about, snakemake.output.about)
