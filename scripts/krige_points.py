"""Predict at the user's points."""

from krigflow.io.csvfiles import write_csv
from krigflow.kriging.interface import Search
from krigflow.study.dataset import load_dataset
from krigflow.study.job import job
from krigflow.study.maps import predict_table
from krigflow.study.modelfile import read_model
from krigflow.study.targets import read_target_points, warn_if_far

with job() as snakemake:
    dataset, params = load_dataset(snakemake.input), snakemake.params
    dates = dataset.dates if params.dates == "observed" else params.dates
    targets = read_target_points(frame=dataset.frame, dates=dates, **params.reading)
    warn_if_far(targets, dataset.table, dataset.frame, params.reading["path"])
    predictor = dataset.predictor(read_model(snakemake.input.model), Search(**params.search))
    write_csv(predict_table(predictor, dataset, targets), snakemake.output.table)
