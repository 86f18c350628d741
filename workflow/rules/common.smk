"""The study, and the helpers that every rule uses."""

import sys
from pathlib import Path

from krigflow.errors import KrigflowError
from krigflow.settings.load import study_from_config
from krigflow.study.bundle import BUNDLE
from krigflow.study.fingerprint import fingerprint, module_path


def checked(function, *arguments):
    """Call library code while the DAG is built; a user's mistake ends the run with its message."""
    try:
        return function(*arguments)
    except KrigflowError as error:
        sys.exit(f"krigflow: {error}")


STUDY = checked(study_from_config, config, workflow.configfiles)
ENVIRONMENT = str(BUNDLE / "environment.yml")

# Each rules file adds the files that this study wants of it. The report takes them all as input.
PRODUCTS = []


def result(name):
    return f"results/{STUDY.name}/{name}"


def log_file(job):
    return result(f"logs/{job}.log")


def benchmark_file(job):
    return result(f"benchmarks/{job}.tsv")


def code(script, *modules):
    """A param that changes when the library code behind a script does."""
    return fingerprint(BUNDLE / "scripts" / f"{script}.py", *map(module_path, modules))


def memory(base_mb, per_input_mb=0.0):
    """Megabytes for a job: a base, and more for each megabyte of input; doubled on each retry."""

    def estimate(wildcards, input, attempt):
        return int((base_mb + per_input_mb * input_mb(input, per_input_mb)) * 2 ** (attempt - 1))

    return estimate


def minutes(base, per_input_gb=0.0):
    """Minutes for a job: a base, and more for each gigabyte of input; doubled on each retry."""

    def estimate(wildcards, input, attempt):
        gigabytes = input_mb(input, per_input_gb) / 1024
        return int((base + per_input_gb * gigabytes) * 2 ** (attempt - 1)) + 1

    return estimate


def input_mb(files, needed):
    return sum(Path(f).stat().st_size for f in files if Path(f).is_file()) / 2**20 if needed else 0
