"""Running small studies through the real command."""

import os
import subprocess
import sys
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT / "data"


def krigflow(folder, *arguments, **environment):
    """Run the command in a folder; `stdout` holds everything that it printed."""
    return subprocess.run(
        [sys.executable, "-m", "krigflow", *map(str, arguments)],
        cwd=folder,
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    )


def write_study(folder, study, name="study.yaml"):
    plain = yaml.safe_load(yaml.dump(study, Dumper=_Dumper))
    Path(folder, name).write_text(yaml.safe_dump(plain, allow_unicode=True), encoding="utf-8")
    return Path(folder, name)


def run_study(folder, study, *options, only=()):
    """Run a study given as a mapping, and return its results folder.

    `only` names the outputs to make, such as `scores.csv`; leaving out the report saves time.
    """
    targets = [f"results/{study['name']}/{name}" for name in only]
    cores = () if "--cores" in options else ("--cores", 1)
    done = krigflow(folder, "run", write_study(folder, study), *targets, *options, *cores)
    assert done.returncode == 0, done.stdout[-4000:]
    return Path(folder, "results", study["name"])


def failure_of(folder, study, command="run"):
    """What a study that must fail prints."""
    done = krigflow(folder, command, write_study(folder, study))
    assert done.returncode != 0, done.stdout
    assert "Traceback" not in done.stdout, done.stdout
    return done.stdout


class _Dumper(yaml.SafeDumper):
    pass


_Dumper.add_multi_representer(Path, lambda dumper, path: dumper.represent_str(str(path)))
