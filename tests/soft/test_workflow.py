import pandas as pd
import pytest
from support import DATA, run_study

ZINC = DATA / "meuse-censored/zinc.csv"
pytestmark = pytest.mark.workflow


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    study = {
        "name": "s",
        "data": {
            "table": ZINC,
            "columns": {"value": "zinc", "upper": "limit"},
            "crs": "EPSG:28992",
        },
        "model": {"transform": "log", "families": "exponential", "anisotropy": "none"},
        "predict": {"points": ZINC},
        "validation": {"truth": "true_zinc"},
    }
    wanted = ["prediction/points.csv", "soft/scores.csv"]
    return run_study(tmp_path_factory.mktemp("soft"), study, only=wanted)


def test_the_posterior_honours_exact_values_and_limits(results):
    given, found = pd.read_csv(ZINC), pd.read_csv(results / "prediction/points.csv")
    hard = given["zinc"].notna()
    assert found["prediction"][hard].tolist() == pytest.approx(given["zinc"][hard].tolist())
    assert (found["q975"][~hard] < 300).all()
    assert given["true_zinc"].between(found["q025"], found["q975"])[~hard].mean() > 0.85


def test_bme_is_scored_against_dropping_and_midpoints(results):
    scores = pd.read_csv(results / "soft/scores.csv").set_index(["rows", "method"])
    assert scores.loc["all", "n"].to_dict() == {"bme": 155, "dropped": 155, "midpoints": 155}
    assert scores.loc[("soft", "dropped"), "bias"] > 200
    assert abs(scores.loc[("soft", "bme"), "bias"]) < 60
