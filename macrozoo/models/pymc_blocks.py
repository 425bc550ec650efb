"""The inverse Wishart, which PyMC lacks."""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from scipy import special, stats


class CovarianceTransform(Transform):
    """A covariance matrix as the lower triangle of its Cholesky factor, with the diagonal in logs."""

    name = "cholesky"
    ndim_supp = 2

    def __init__(self, size: int) -> None:
        self.size, self.lower = size, np.tril_indices(size)
        self.diagonal = np.flatnonzero(np.equal(*self.lower))

    def forward(self, value: Any, *inputs: Any) -> Any:
        packed = pt.linalg.cholesky(value)[self.lower]
        return pt.set_subtensor(packed[self.diagonal], pt.log(packed[self.diagonal]))

    def backward(self, value: Any, *inputs: Any) -> Any:
        packed = pt.set_subtensor(value[self.diagonal], pt.exp(value[self.diagonal]))
        root = pt.set_subtensor(pt.zeros((self.size, self.size))[self.lower], packed)
        return root @ root.T

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        powers = self.size + 1 - np.arange(self.size)
        return self.size * math.log(2) + (powers * value[self.diagonal]).sum()


def inverse_wishart(name: str, scale: Any, freedom: int, size: int) -> Any:
    """A covariance matrix (size, size) with the given scale matrix and degrees of freedom."""
    constant = freedom * size * math.log(2) / 2 + special.multigammaln(freedom / 2, size)

    def logp(value: Any, scale: Any) -> Any:
        root, scale_root = pt.linalg.cholesky(value), pt.linalg.cholesky(scale)
        trace = (pt.linalg.solve_triangular(root, scale_root, lower=True) ** 2).sum()
        log_root, log_scale_root = (pt.log(pt.diagonal(matrix)).sum() for matrix in (root, scale_root))
        return freedom * log_scale_root - (freedom + size + 1) * log_root - trace / 2 - constant

    def random(scale: np.ndarray, rng: np.random.Generator, size: Any) -> np.ndarray:
        return np.atleast_2d(stats.invwishart.rvs(freedom, scale, random_state=rng))

    return pm.CustomDist(
        name,
        pt.specify_shape(scale, (size, size)),
        logp=logp,
        random=random,
        support_point=lambda variable, size, scale: scale / freedom,
        signature="(n,n)->(n,n)",
        class_name="InverseWishart",
        default_transform=CovarianceTransform(size),
    )
