"""A second-order cone program, built a block of rows at a time and solved by Clarabel."""

import math
from collections.abc import Sequence
from typing import Any

import clarabel
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mrp_core.arrays import Floats, Ints

# A term is (coefficients, variable indices). Terms broadcast, and add up over their last axis.
Term = tuple[Any, Any]


class ConeProgram:
    """Minimise c . x + |D x|^2 with affine expressions of x held in cones."""

    def __init__(self) -> None:
        self._size = 0
        self._costs: list[Term] = []
        self._squares: list[tuple[ArrayLike, Ints, Ints]] = []
        self._entries: list[Floats] = []  # rows of: row, column, value
        self._constants: list[Floats] = []
        self._cones: list[object] = []
        self._rows = 0

    def variables(self, *shape: int) -> Ints:
        """The indices of new variables."""
        first, self._size = self._size, self._size + math.prod(shape)
        return np.arange(first, self._size).reshape(shape)

    def add_cost(self, weights: ArrayLike, variables: ArrayLike) -> None:
        """Add weights . variables to the objective."""
        self._costs.append((weights, variables))

    def add_squared_differences(self, weights: ArrayLike, a: Ints, b: Ints) -> None:
        """Add weights . (a - b)^2 to the objective, where each a was made before its b."""
        self._squares.append((weights, a, b))

    def require_zero(self, terms: Sequence[Term], constant: ArrayLike = 0.0) -> None:
        """Each row of constant + sum of terms is zero."""
        self._cones.append(clarabel.ZeroConeT(self._add(terms, constant)))

    def require_positive(self, terms: Sequence[Term], constant: ArrayLike = 0.0) -> None:
        """Each row of constant + sum of terms is at least zero."""
        self._cones.append(clarabel.NonnegativeConeT(self._add(terms, constant)))

    def require_discs(self, terms: Sequence[Term], constant: ArrayLike = 0.0) -> None:
        """Each three rows (r, x, y) of constant + sum of terms have r >= |(x, y)|."""
        self._cones += [clarabel.SecondOrderConeT(3)] * (self._add(terms, constant) // 3)

    def solve(self, seconds: float) -> Floats | None:
        """The optimal x, or None if the solver fails or takes longer than `seconds`."""
        entries = np.concatenate(self._entries, axis=1)
        places = tuple(entries[:2].astype(np.int32))
        matrix = sparse.csc_matrix((-entries[2], places), (self._rows, self._size))
        matrix.eliminate_zeros()
        linear = np.zeros(self._size)
        for weights, variables in self._costs:
            np.add.at(linear, np.asarray(variables), weights)
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.time_limit, settings.max_iter = False, max(seconds, 1e-3), 60
        settings.direct_solve_method, settings.max_threads = "qdldl", 1
        constants = np.concatenate(self._constants)
        solver = clarabel.DefaultSolver(
            self._hessian(), linear, matrix, constants, self._cones, settings
        )
        solution = solver.solve()
        good = (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)
        return np.array(solution.x) if solution.status in good else None

    def _hessian(self) -> sparse.csc_matrix:
        """The upper triangle of 2 D'D."""
        parts = [map(np.ravel, np.broadcast_arrays(*square)) for square in self._squares]
        w, a, b = map(np.concatenate, zip(*parts, strict=True))
        entries = (2 * np.r_[w, w, -w], (np.r_[a, b, a], np.r_[a, b, b]))
        return sparse.csc_matrix(entries, (self._size, self._size))

    def _add(self, terms: Sequence[Term], constant: ArrayLike) -> int:
        """Append the rows, and count them."""
        shapes = [np.broadcast(*term).shape for term in terms]
        shape = np.broadcast_shapes(np.shape(constant), *(shape[:-1] for shape in shapes))
        rows = self._rows + np.arange(math.prod(shape)).reshape(*shape, 1)
        for (coefficients, variables), (*_, width) in zip(terms, shapes, strict=True):
            entries = np.empty((3, *shape, width))
            entries[0], entries[1], entries[2] = rows, variables, coefficients
            self._entries.append(entries.reshape(3, -1))
        self._constants.append((np.zeros(shape) + np.asarray(constant)).ravel())
        self._rows += rows.size
        return rows.size
