"""Score Bayesian maximum entropy against dropping the soft data and against midpoints."""

from krigflow.fitting.candidate import Candidate
from krigflow.io.csvfiles import write_csv
from krigflow.io.records import read_json
from krigflow.kriging.interface import Search
from krigflow.study.dataset import load_dataset
from krigflow.study.job import job
from krigflow.study.modelfile import read_model
from krigflow.study.soft_comparison import compare_treatments, read_truth, treatment_scores

with job() as snakemake:
    dataset, params, path = load_dataset(snakemake.input), snakemake.params, snakemake.input.model
    truth = read_truth(dataset.table, params.data, params.truth)
    recipe = Candidate(**params.recipes[read_json(path)["candidate"]])
    search = Search(**params.search)
    held_out = compare_treatments(dataset, truth, read_model(path), recipe, search, params.seed)
    write_csv(held_out, snakemake.output.held_out)
    write_csv(treatment_scores(held_out), snakemake.output.scores)
