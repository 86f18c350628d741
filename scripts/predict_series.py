"""Predict every date at named places, or along named transects."""

from krigflow.io.csvfiles import write_csv
from krigflow.kriging.interface import Search
from krigflow.study.dataset import load_dataset
from krigflow.study.job import job
from krigflow.study.modelfile import read_model
from krigflow.study.products import product_dates, sections_table, series_table

with job() as snakemake:
    dataset, params = load_dataset(snakemake.input), snakemake.params
    predictor = dataset.predictor(read_model(snakemake.input.model), Search(**params.search))
    dates = product_dates(dataset, **params.period)
    if snakemake.wildcards.product == "series":
        table = series_table(predictor, dataset, params.places, dates)
    else:
        table = sections_table(predictor, dataset, params.places, dates)
    write_csv(table, snakemake.output.table)
