"""Predict the grid on every date, or only on the dates of the yearly maps."""

from krigflow.kriging.interface import Search
from krigflow.study.dataset import load_dataset
from krigflow.study.job import job
from krigflow.study.modelfile import read_model
from krigflow.study.products import product_dates, write_cube
from krigflow.study.targets import read_target_grid

with job() as snakemake:
    dataset, params = load_dataset(snakemake.input), snakemake.params
    dates = product_dates(dataset, **params.period, yearly=params.only_for)
    predictor = dataset.predictor(read_model(snakemake.input.model), Search(**params.search))
    targets = read_target_grid(snakemake.input.grid)
    write_cube(predictor, dataset, targets, dates, snakemake.output.cube, *params.label)
