"""Write the user's table back with its gaps filled."""

from krigflow.io.csvfiles import write_csv
from krigflow.kriging.interface import Search
from krigflow.settings.tables import TableData
from krigflow.study.dataset import load_dataset
from krigflow.study.filling import fill_table
from krigflow.study.job import job
from krigflow.study.modelfile import read_model

with job() as snakemake:
    dataset, params = load_dataset(snakemake.input), snakemake.params
    predictor = dataset.predictor(read_model(snakemake.input.model), Search(**params.search))
    table = fill_table(
        TableData(**params.data),
        lambda gaps: predictor.predict(dataset.points(gaps)),
        params.aggregate,
    )
    write_csv(table, snakemake.output.table)
