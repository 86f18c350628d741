"""Run some replicates of the date-resampling bootstrap."""

from krigflow.study.dataset import load_dataset
from krigflow.study.decompositions import best_of, first_of, resampled_sums, write_sums
from krigflow.study.job import job
from krigflow.study.map_cells import MapCells
from krigflow.study.targets import read_target_grid

with job() as snakemake:
    given, params = snakemake.input, snakemake.params
    dataset, best = (
        load_dataset(given),
        first_of(best_of(params.kinds, given.table, params.criterion)),
    )
    cells = MapCells(read_target_grid(given.grid), dataset.frame.plane, "bootstrap")
    numbers = range(int(snakemake.wildcards.start), int(snakemake.wildcards.stop))
    sites = dataset.points(cells.table)
    sums = resampled_sums(
        best.recipe, dataset.observations, sites, params.maps, numbers, params.seed
    )
    write_sums(sums, snakemake.output.sums)
