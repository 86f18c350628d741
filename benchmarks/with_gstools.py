"""GSTools' side. It has no moving neighbourhood, leave-one-out or product-sum model."""

import os
from typing import Any

import gstools
import numpy as np
from harness import PARAMETERS as P
from harness import Columns, contest


def _variogram(data: Columns, _: Columns) -> Any:
    edges = np.linspace(0, P["cutoff"], P["bins"] + 1)
    return gstools.vario_estimate(data[:2], data[3], edges)[1:]


def _global(data: Columns, targets: Columns) -> Any:
    model = gstools.Exponential(2, P["partial_sill"], P["range"], P["nugget"])
    kriging = gstools.krige.Ordinary(model, data[:2], data[3], exact=True, pseudo_inv=False)
    return kriging(targets[:2])


if __name__ == "__main__":
    gstools.config.NUM_THREADS = int(os.environ["OMP_NUM_THREADS"])
    contest({"variogram": _variogram, "global": _global})
