"""One kriging formulation and its solvers."""
