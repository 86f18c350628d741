"""What the Python contestants share: the tasks' parameters, their files and the stopwatch.

It needs only numpy, so that it runs in the peers' environment too. with_gstat.R mirrors it.
"""

import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

PARAMETERS = {
    "partial_sill": 1.0,
    "range": 100.0,
    "nugget": 0.1,
    "bins": 15,
    "cutoff": 500.0,
    "neighbours": 32,
    "time_partial_sill": 0.5,
    "time_range": 4.0,
    "time_nugget": 0.05,
    "time_lags": 8,
    "k": 0.8,
    "repeats": 7,
    "budget_seconds": 10.0,
}

Columns = Any
"""The rows x, y, t and value of some points."""

Contestant = Callable[[Columns, Columns], Sequence[Any]]
"""From the observations and the targets to the arrays of an answer."""


def contest(contestants: dict[str, Contestant]) -> None:
    """Time `NAME` on the data in `FOLDER`, both from the command line, and leave its results there.

    The first run is cold. It is repeated, warm, until the repeats or the budget are used up.
    """
    name, folder = sys.argv[1], Path(sys.argv[2])
    data = [np.fromfile(folder / file).reshape(4, -1) for file in ("observations", "targets")]
    runs: list[tuple[float, float]] = []
    while (
        len(runs) < PARAMETERS["repeats"]
        and sum(wall for wall, _ in runs) < PARAMETERS["budget_seconds"]
    ):
        wall, cpu = time.perf_counter(), time.process_time()
        answer = contestants[name](*data)
        runs.append((time.perf_counter() - wall, time.process_time() - cpu))
    np.concatenate([np.asarray(part).ravel() for part in answer]).astype(float).tofile(
        folder / "answer"
    )
    np.array(runs).tofile(folder / "runs")


def write_task(folder: Path, observations: Columns, targets: Columns) -> None:
    """Leave a task's data for the contestants, as raw doubles so that all see the same numbers."""
    observations.tofile(folder / "observations")
    targets.tofile(folder / "targets")
    (folder / "parameters.dcf").write_text("".join(f"{k}: {v}\n" for k, v in PARAMETERS.items()))
