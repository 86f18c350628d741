"""Fit the variogram of a trend's residuals by each method, and compare the fits."""

from krigflow.io.csvfiles import write_csv
from krigflow.io.records import write_json
from krigflow.study.dataset import load_dataset
from krigflow.study.job import job
from krigflow.study.modelfile import document_of
from krigflow.study.trend_bias import detrending_of, mapped_models, method_curves
from krigflow.validation.trend_bias import compare_methods, fit_methods

with job() as snakemake:
    dataset, settings = load_dataset(snakemake.input), snakemake.params.settings
    detrending = detrending_of(dataset.observations, settings)
    outcomes = fit_methods(detrending, settings["families"])
    comparison = compare_methods(detrending, outcomes)
    write_csv(comparison, snakemake.output.table)
    write_csv(method_curves(outcomes), snakemake.output.curves)
    for method, model in mapped_models(detrending, outcomes, comparison).items():
        write_json(document_of(model, dataset.frame, name=method), snakemake.output[method])
