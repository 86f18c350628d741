"""PyKrige's side. Its moving window builds the matrix of all observations, so `local` is out."""

from typing import Any

from harness import PARAMETERS as P
from harness import Columns, contest
from pykrige.ok import OrdinaryKriging


def _global(data: Columns, targets: Columns) -> Any:
    # Its exponential takes the practical range, and "vectorized" is its fastest global backend.
    model = {"psill": P["partial_sill"], "range": 3 * P["range"], "nugget": P["nugget"]}
    kriging = OrdinaryKriging(data[0], data[1], data[3], "exponential", model)
    return kriging.execute("points", targets[0], targets[1], backend="vectorized")


if __name__ == "__main__":
    contest({"global": _global})
