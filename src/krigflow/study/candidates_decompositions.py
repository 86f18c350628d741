"""The decompositions that a study compares, when `model.types` lists them."""

from krigflow.fitting.candidate import Candidate
from krigflow.settings.study import Study

KINDS = ("kyriakidis_journel", "host_omre_switzer")
FAMILIES = ("exponential", "spherical", "gaussian")


def decomposition_kinds(study: Study) -> list[str]:
    """The decompositions that the study fits, in its order."""
    given = study.model.file or study.model.covariance
    return [kind for kind in dict.fromkeys(study.model.types or ()) if kind in KINDS and not given]


def candidates(study: Study) -> list[Candidate]:
    """One for each decomposition and family."""
    model = study.model
    options = model.plain("fit", "anisotropy", "transform", "trend", "measurement_error")
    options["variogram"] = study.variogram.directional()
    return [
        Candidate(
            f"{kind}-{family}",
            "spacetime.fit_decomposition:fit_decomposition",
            {"kind": kind, "family": family, **options},
        )
        for kind in decomposition_kinds(study)
        for family in model.families or FAMILIES
    ]
