"""The manual's examples run, and its links and commands lead somewhere."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from support import ROOT

from krigflow.errors import KrigflowError
from krigflow.settings.load import validate_study

PAGES = sorted([ROOT / "README.md", *ROOT.glob("[cd]*/**/*.md")])
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
DATA_OF_EACH_KIND = (
    {"table": "a.csv"},
    {"table": "a.csv", "columns": {"time": "time"}},
    {"table": "a.csv", "columns": {"upper": "limit"}},
    {"scenes": "a.csv"},
)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def shell(script, folder):
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    done = subprocess.run(
        ["sh", "-ec", script],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr


@each_page
def test_links_and_named_files_exist(page):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([\w-]+))?\)", text):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings}
    for name in re.findall(r"[` ]((?:config|benchmarks|tests|scripts)/[\w/.-]+\.\w+)", text):
        assert (ROOT / name).exists(), name
    for name in re.findall(
        r"`((?:models|io|study|imagery|settings|fitting|kriging)/\w+\.py)`", text
    ):
        assert (ROOT / "src/krigflow" / name).exists(), name
    for target in re.findall(r"(?:`|^)make (\w+)", text, re.M):
        assert re.search(rf"^{target}:", (ROOT / "Makefile").read_text(), re.M), target


@each_page
def test_every_yaml_example_is_a_valid_study_or_part_of_one(page, monkeypatch):
    monkeypatch.setenv("KRIGFLOW_DATA", "data")
    for block in blocks(page, "yaml"):
        given, errors = yaml.safe_load(block), []
        own = given.get("data", {})
        for data in [{}] if {"table", "scenes"} & set(own) else DATA_OF_EACH_KIND:
            try:
                validate_study({"name": "a"} | given | {"data": data | own}, ROOT, block)
                break
            except KrigflowError as error:
                errors.append(error)
        else:
            pytest.fail(str(errors[0]))


def test_the_python_page_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    result = doctest.testfile(str(ROOT / "docs/python.md"), module_relative=False, encoding="utf-8")
    assert result.attempted > 10
    assert not result.failed


@pytest.mark.workflow
def test_the_gauges_page_runs_as_written(tmp_path):
    page = ROOT / "docs/gauges.md"
    for name, content in re.findall(
        r"^`([\w.]+)`\n\n```\w+\n(.*?)^```", page.read_text(), re.M | re.S
    ):
        (tmp_path / name).write_text(content)
    shell("".join(blocks(page, "sh")), tmp_path)
    predicted = pd.read_csv(tmp_path / "results/rain/prediction/points.csv")["prediction"]
    assert predicted.tolist() == pytest.approx([210, 157], abs=12)


@pytest.mark.workflow
def test_the_config_page_runs_as_written(tmp_path):
    for name in ("Snakefile", "workflow", "scripts", "config", "data"):
        (tmp_path / name).symlink_to(ROOT / name)
    shell("".join(blocks(ROOT / "config/README.md", "sh")), tmp_path)
    assert not list(tmp_path.glob("results/**/*.csv"))
