"""Compute and fit the spatial variogram of each scene and of the composite."""

from krigflow.io.csvfiles import write_csv
from krigflow.study.dataset import load_dataset
from krigflow.study.job import job
from krigflow.study.scene_variograms import scene_variograms

with job() as snakemake:
    data, options = load_dataset(snakemake.input), snakemake.params.options
    assert data.cube is not None
    table = scene_variograms(
        data.cube, snakemake.input.composite, data.frame.plane, data.table, options
    )
    write_csv(table, snakemake.output.table)
