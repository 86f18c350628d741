"""Choose the sample's sites and read their values on every date."""

from krigflow.io.csvfiles import write_csv
from krigflow.io.cube import Cube
from krigflow.io.records import write_json
from krigflow.study.job import job
from krigflow.study.scene_sample import draw_sample, frame_of

with job() as snakemake:
    cube, params = Cube.of(snakemake.input.rasters), snakemake.params
    table = draw_sample(cube, snakemake.input.composite, params.sample, params.seed, **params.table)
    write_csv(table, snakemake.output.observations)
    write_json(frame_of(cube.grid), snakemake.output.frame)
