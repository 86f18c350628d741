"""Running small studies through the real command."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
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


def stamps(folder):
    """When each file under a folder was last written."""
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.stat().st_mtime_ns for path in files}


def small_study(name="small"):
    """A quick study of a tiled map, with a given model."""
    structure = {"model": "spherical", "partial_sill": 1.4e5, "range": 900}
    return {
        "name": name,
        "data": {
            "table": DATA / "meuse" / "meuse.csv",
            "columns": {"value": "zinc"},
            "crs": "local",
        },
        "model": {"covariance": {"structures": [structure], "nugget": 2e4}},
        "kriging": {"tile": 32},
        "predict": {"grid": {"resolution": 100}},
    }


def require_namespaces(*programs):
    """Skip unless this user may make mount and network namespaces, and has these programs."""
    for program in ("unshare", *programs):
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")
    if subprocess.run(["unshare", "-n", "-u", "-m", "true"], capture_output=True).returncode:
        pytest.skip("making namespaces needs root")
