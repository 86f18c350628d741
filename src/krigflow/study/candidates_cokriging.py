"""The candidates that use covariates in a study without time."""

from dataclasses import replace
from typing import Any

from krigflow.fitting.candidate import Candidate
from krigflow.settings.study import Study
from krigflow.study.candidates_spatial import candidates as kriging_candidates

COKRIGING, DRIFT = "cokriging-", "drift-"


def compares_covariates(study: Study) -> bool:
    """Whether it is left to the study to find how its covariates are best used."""
    model = study.model
    decided = model.file or model.covariance or (model.trend and model.trend.covariates)
    return study.kind == "spatial" and bool(study.data.covariates) and not decided


def joint_options(study: Study) -> dict[str, Any]:
    """The keywords that say how the variables are prepared and paired."""
    return study.model.plain("trend", "transform") | {
        "variogram": study.variogram.omnidirectional()
    }


def candidates(study: Study) -> list[Candidate]:
    """Cokriging and external drift, with each covariate and with all together."""
    if not compares_covariates(study):
        return []
    model, names, kriging = study.model, study.data.covariate_names, kriging_candidates(study)[0]
    sets = {name: [name] for name in names} | ({"all": names} if len(names) > 1 else {})
    options = joint_options(study) | model.plain(
        "families", "fit", "anisotropy", "measurement_error"
    )
    trend, found = kriging.options["trend"] or {}, []
    for label, chosen in sets.items():
        if model.cokriging != "none":
            own = {"covariates": chosen, "variant": model.cokriging}
            found.append(
                Candidate(COKRIGING + label, "fitting.cokriging:fit_cokriging", options | own)
            )
        if trend.get("mean") is None:
            drift = kriging.options | {"trend": trend | {"covariates": chosen}}
            found.append(replace(kriging, name=DRIFT + label, options=drift))
    return found
