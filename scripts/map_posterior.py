"""Map the mode and the quantiles of the posterior under soft data."""

from krigflow.kriging.interface import Search
from krigflow.study.dataset import load_dataset
from krigflow.study.job import job
from krigflow.study.maps import write_posterior
from krigflow.study.modelfile import read_model
from krigflow.study.targets import read_target_grid

with job() as snakemake:
    dataset, search = load_dataset(snakemake.input), Search(**snakemake.params.search)
    predictor = dataset.predictor(read_model(snakemake.input.model), search)
    targets = read_target_grid(snakemake.input.grid)
    write_posterior(predictor, dataset, targets, snakemake.wildcards.map, snakemake.output.raster)
