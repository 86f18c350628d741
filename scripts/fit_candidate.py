"""Fit one candidate model."""

from krigflow.fitting.candidate import Candidate
from krigflow.study.dataset import load_dataset
from krigflow.study.job import job
from krigflow.study.selection import fit_candidate

with job() as snakemake:
    candidate, output = Candidate(**snakemake.params.recipe), snakemake.output
    fit_candidate(candidate, load_dataset(snakemake.input), output.model, output.curves)
