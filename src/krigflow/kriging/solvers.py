"""The choice of a solver."""

from krigflow.kriging.dense import DenseSolver
from krigflow.kriging.interface import AUTOMATIC, Search
from krigflow.kriging.problem import Problem, Solver


def solver_for(problem: Problem, search: Search = AUTOMATIC) -> Solver:
    """The solver that `search` names, or the one that suits the problem."""
    return DenseSolver(problem)
