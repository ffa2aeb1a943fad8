"""The linkset models in PyMC."""

import functools
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from crossbayes.models.base.cells import Cells
from crossbayes.models.base.observing import observe
from crossbayes.models.linkset.inversion import has_closed_form
from crossbayes.models.linkset.kernel import SHARE_SHAPE, TOTAL_SHAPE, orders_of
from crossbayes.models.linkset.lattice import set_sizes

_FLOOR = 1e-300


def _transform(values: Any, variables: int, sign: int) -> Any:
    """Do a zeta (sign 1) or Möbius (−1) transform by two small Kronecker factors, to compile quickly."""
    step: Any = np.array([[1.0, 0.0], [sign, 1.0]])
    left, right = (
        functools.reduce(np.kron, [step] * k, step[:1, :1])
        for k in (variables // 2, variables - variables // 2)
    )
    return pt.dot(pt.dot(left, values.reshape((len(left), len(right)))), right.T).ravel()


def _adaptive_rates(linksets: np.ndarray, labels: list[str]) -> Any:
    orders, sizes = orders_of(linksets), np.unique(set_sizes(linksets))
    totals = pm.Gamma("total_rate", TOTAL_SHAPE, 1, dims="order")
    shares = []
    for order, size in enumerate(sizes):
        members = np.flatnonzero(orders == order)
        if len(members) == 1:
            shares.append(pt.ones(1))
        else:
            pm.modelcontext(None).add_coord(f"linkset_{size}", [labels[k] for k in members])
            shares.append(
                pm.Dirichlet(f"share_{size}", np.full(len(members), SHARE_SHAPE), dims=f"linkset_{size}")
            )
    return totals[orders] * pt.concatenate(shares)[np.argsort(np.argsort(orders, kind="stable"))]


def build_latent(
    cells: Cells, linksets: np.ndarray, beta_prior: np.ndarray | None, coords: dict[str, list[str]]
) -> pm.Model:
    """Make the latent-Bernoulli model: π ∝ Möbius(exp(zeta(r) − Σr)) on the admissible patterns."""
    variables = len(cells.table.shape)
    with pm.Model(coords=coords) as model:
        if beta_prior is None:
            rate = pm.Deterministic("rate", _adaptive_rates(linksets, coords["linkset"]), dims="linkset")
            pm.Deterministic("beta", -pt.expm1(-rate), dims="linkset")
        else:
            rate = pm.Deterministic(
                "rate", -pt.log1p(-pm.Beta("beta", *beta_prior.T, dims="linkset")), dims="linkset"
            )
        sums = pt.exp(_transform(pt.zeros(2**variables)[linksets].set(rate), variables, 1) - rate.sum())
        # The alternating sum can round a tiny cell below zero.
        masses = pt.maximum(_transform(sums, variables, -1)[cells.index], _FLOOR)
        observe(pm.Deterministic("p", masses / masses.sum(), dims="pattern"), cells, "pattern")
    return model


def build_signed(cells: Cells, weight: float, coords: dict[str, list[str]]) -> pm.Model:
    """Make the Dirichlet-multinomial, with the rates as a transform of it where that has a closed form."""
    variables = len(cells.table.shape)
    with pm.Model(coords=coords) as model:
        p = pm.Dirichlet("p", np.full(len(cells), weight), dims="pattern")
        if has_closed_form(cells.table.admissible.ravel()):
            sums = _transform(pt.zeros(2**variables)[cells.index].set(p), variables, 1)
            rate = pm.Deterministic(
                "rate", _transform(pt.log(sums), variables, -1)[cells.index[1:]], dims="linkset"
            )
            pm.Deterministic("beta", -pt.expm1(-rate), dims="linkset")
        observe(p, cells, "pattern")
    return model
