"""Predict one tile of a map, a whole map, or a series of small maps."""

from krigflow.geometry.grid import Window
from krigflow.kriging.interface import Search
from krigflow.study.dataset import load_dataset
from krigflow.study.job import job
from krigflow.study.maps import write_map
from krigflow.study.modelfile import read_model
from krigflow.study.targets import read_target_grid

with job() as snakemake:
    dataset, params = load_dataset(snakemake.input), snakemake.params
    predictor = dataset.predictor(read_model(snakemake.input.model), Search(**params.search))
    targets = read_target_grid(snakemake.input.grid)
    tile = Window(*params.tile) if params.tile else None
    for date, path in zip(params.maps, snakemake.output.rasters, strict=True):
        write_map(predictor, dataset, targets, date, path, tile)
