"""Linear algebra on arrays (n, m, ..., m): n rows, each a symmetric multilinear form."""

from itertools import combinations_with_replacement, permutations

import numpy as np
from scipy import linalg


def substitute(tensor: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Put `matrix` (m, r) into every slot: (n, m, ..., m) -> (n, r, ..., r)."""
    for _ in range(tensor.ndim - 1):
        tensor = np.tensordot(tensor, matrix, axes=(1, 0))
    return tensor


def premultiply(matrix: np.ndarray, tensor: np.ndarray) -> np.ndarray:
    """(r, n) times (n, ...) -> (r, ...)."""
    return np.tensordot(matrix, tensor, axes=1)


def distinct_indices(size: int, order: int) -> np.ndarray:
    """(order, count): every i <= j <= ... below `size`."""
    return np.array(list(combinations_with_replacement(range(size), order)), dtype=int).T


def from_distinct(values: np.ndarray, size: int, order: int) -> np.ndarray:
    """The symmetric (n, size, ..., size) with `values` (n, count) at `distinct_indices`."""
    tensor = np.empty((len(values),) + (size,) * order)
    for index in permutations(distinct_indices(size, order)):
        tensor[:, *index] = values
    return tensor


def solve_sylvester(k: np.ndarray, h: np.ndarray, d: np.ndarray) -> np.ndarray:
    """The X (n, m, ..., m) with X + k substitute(X, h) = d, for k (n, n) and h (m, m).

    Schur forms of k and h make the system triangular in every index, as in Kamenik (2005).
    """
    if d.size == 0:
        return d
    tk, uk = linalg.schur(k, output="complex")
    th, uh = linalg.schur(h, output="complex")
    identity = np.eye(len(k))

    def solve(scale: complex, rhs: np.ndarray) -> np.ndarray:
        if rhs.ndim == 1:
            return linalg.lapack.ztrtrs(identity + scale * tk, rhs)[0]
        x = np.empty_like(rhs)
        for j in range(len(h)):
            known = substitute(np.tensordot(x[:, :j], th[:j, j], axes=(1, 0)), th)
            x[:, j] = solve(scale * th[j, j], rhs[:, j] - scale * premultiply(tk, known))
        return x

    x = solve(1.0, substitute(premultiply(uk.conj().T, d), uh))
    return substitute(premultiply(uk, x), uh.conj().T).real
