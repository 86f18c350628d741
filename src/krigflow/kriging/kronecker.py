"""The inverse covariance of a complete panel, in O(sites^3 + dates^3).

The covariance is `Cs (x) A + J (x) G + noise I`, with J all ones. Bases U and V that diagonalize
Cs and A turn all but the second term into a table of numbers d. The second term has the rank of
G, and with u = U' 1 Woodbury's identity gives the inverse as `D - Y (inv(S) - inv(S) E inv(S)) Y'`,
where D = diag(1 / d), Y = D (u (x) I), S = diag(u^2 / d) and `E = inv(inv(S) + V' G V)`.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from krigflow.arrays import Floats, Integers
from krigflow.kriging.problem import members_of

Cells = tuple[Integers, Integers]
"""The site and the date of each of some cells."""


class KroneckerInverse:
    """Raises `LinAlgError` unless the covariance is positive definite.

    A target's covariance with the panel is `spatial (x) product + 1 (x) added`.
    """

    def __init__(self, spatial: Floats, product: Floats, added: Floats, noise: float) -> None:
        self._u, space_values, space_pivot = _diagonalize(spatial, noise)
        self._v, time_values, time_pivot = _diagonalize(product, noise)
        self.pivot = space_pivot * time_pivot + noise
        self._d = 1 / (np.outer(space_values, time_values) + noise)
        ones = self._u.sum(axis=0)
        self._y = ones[:, None] * self._d
        self._s = ones @ self._y
        root = np.sqrt(self._s)
        inner = np.eye(len(root)) + root[:, None] * (self._v.T @ added @ self._v) * root
        self._e = root[:, None] * np.linalg.inv(inner) * root
        self._low_rank = np.diag(1 / self._s) - self._e / np.outer(self._s, self._s)
        self._site_y = self._u @ self._y

    def times(self, panels: Floats) -> Floats:
        """The inverse applied to each of a stack of sites-by-dates tables."""
        rotated = self._u.T @ panels @ self._v
        shared = (rotated * self._y).sum(axis=1) @ self._low_rank
        return self._u @ (rotated * self._d - shared[:, None] * self._y) @ self._v.T

    def rotate(self, spatial: Floats) -> Floats:
        """Rows of targets' covariances with the sites, in the basis U."""
        return spatial @ self._u

    def quadratic(self, rotated: Floats, product: Floats, added: Floats) -> Floats:
        """`c' K c` for targets at one time, arranged so that no large terms cancel."""
        product = product @ self._v
        common = rotated @ (self._y * (product / self._s))
        total = common + added @ self._v
        own = (rotated * rotated) @ (self._d @ (product * product)) - (common * common) @ self._s
        return own + np.einsum("ij,ij->i", total @ self._e, total)

    def at_cells(
        self, cells: Cells, product: Floats, added: Floats
    ) -> tuple[Callable[[Floats], Floats], Floats]:
        """`K c` at some cells for targets at one time: a function of `rotated'`, plus an offset."""
        product, (site, time) = product @ self._v, cells
        direct = self._u[site] * (self._v @ (self._d * product).T)[time]
        shared = self._shared(cells)

        def slope(columns: Floats) -> Floats:
            return direct @ columns - shared @ (self._low_rank @ ((self._y * product).T @ columns))

        return slope, shared @ (self._e @ (added @ self._v) / self._s)

    def block(self, rows: Cells, columns: Cells) -> Floats:
        """The entries of the inverse between two sets of cells."""
        block = -(self._shared(rows) @ self._low_rank) @ self._shared(columns).T
        # The loop runs over the sites of the rows or over their dates, whichever are fewer.
        by_site = len(np.unique(rows[0])) <= len(np.unique(rows[1]))
        outer, inner = (0, 1) if by_site else (1, 0)
        u, v, d = (self._u, self._v, self._d) if by_site else (self._v, self._u, self._d.T)
        right = v[columns[inner]]
        for same in members_of(rows[outer]):
            coupling = u @ (u[rows[outer][same[0]], :, None] * d)
            block[same] += v[rows[inner][same]] @ (right * coupling[columns[outer]]).T
        return block

    def _shared(self, cells: Cells) -> Floats:
        """The rows of Y for these cells, back in the basis of sites and dates."""
        return self._site_y[cells[0]] * self._v[cells[1]]


def _diagonalize(matrix: Floats, noise: float) -> tuple[Floats, Floats, float]:
    """A basis U for which `U' matrix U` is diagonal, that diagonal, and the smallest pivot.

    Only noise needs the basis to be orthogonal. Without it, a Cholesky factor is much cheaper.
    """
    if noise:
        values, vectors = np.linalg.eigh(matrix)
        values = np.maximum(values, 0.0)
        return vectors, values, float(values[0])
    lower = np.linalg.cholesky(matrix)
    basis = lapack.dtrtri(lower.T)[0]
    return basis, np.ones(len(matrix)), float(np.diag(lower).min() ** 2)
