"""Map kriging beside cokriging, with the difference of their standard errors."""

from krigflow.io.csvfiles import read_csv
from krigflow.kriging.interface import Search
from krigflow.study.cokriging import write_comparison
from krigflow.study.dataset import load_dataset
from krigflow.study.job import job
from krigflow.study.targets import read_target_grid

with job() as snakemake:
    inputs, params = snakemake.input, snakemake.params
    write_comparison(
        load_dataset(inputs),
        read_csv(inputs.candidates),
        params.criterion,
        dict(zip(params.names, inputs.models, strict=True)),
        Search(**params.search),
        read_target_grid(inputs.grid),
        snakemake.output.raster,
    )
