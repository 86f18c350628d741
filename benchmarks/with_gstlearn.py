"""gstlearn's side of the spatial tasks."""

import os
from typing import Any

import gstlearn as gl
from harness import PARAMETERS as P
from harness import Columns, contest


def _table(columns: Columns, with_values: bool = True) -> Any:
    table = gl.Db.create()
    table["x"], table["y"] = columns[0], columns[1]
    table.setLocators(["x", "y"], gl.ELoc.X)
    if with_values:
        table["z"] = columns[3]
        table.setLocator("z", gl.ELoc.Z)
    return table


def _model() -> Any:
    model = gl.Model.createFromParam(
        gl.ECov.EXPONENTIAL, P["range"], P["partial_sill"], flagRange=False
    )
    model.addCovFromParam(gl.ECov.NUGGET, sill=P["nugget"])
    model.setDriftIRF(0)
    return model


def _variogram(data: Columns, _: Columns) -> Any:
    edges = [P["cutoff"] * edge / P["bins"] for edge in range(P["bins"] + 1)]
    options = gl.VarioParam()
    options.addDir(gl.DirParam.create(nlag=P["bins"], dlag=edges[1], breaks=edges))
    return [gl.Vario.computeFromDb(options, _table(data)).getGgVec()]


def _krige(data: Columns, targets: Columns, neighbourhood: Any) -> Any:
    result = _table(targets, with_values=False)
    gl.kriging(_table(data), result, _model(), neighbourhood)
    return result["*estim"], result["*stdev"] ** 2


def _global(data: Columns, targets: Columns) -> Any:
    return _krige(data, targets, gl.NeighUnique.create())


def _local(data: Columns, targets: Columns) -> Any:
    neighbourhood = gl.NeighMoving.create(nmaxi=P["neighbours"])
    neighbourhood.setBallSearch(True)
    return _krige(data, targets, neighbourhood)


def _leave_one_out(data: Columns, _: Columns) -> Any:
    table = _table(data)
    gl.xvalid(table, _model(), gl.NeighUnique.create(), flag_xvalid_est=-1, flag_xvalid_std=-1)
    return table["*estim"], table["*stdev"] ** 2


if __name__ == "__main__":
    gl.OptCustom.define("ompthreads", int(os.environ["OMP_NUM_THREADS"]))
    contest({"variogram": _variogram, "global": _global, "local": _local, "loo": _leave_one_out})
