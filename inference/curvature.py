"""Preconditioning by the curvature at the mode."""

import numpy as np

from crossbayes.inference.native.kernel import Density

MAX_DENSE_SIZE = 400  # past this a dense matrix costs more a step than it saves
_LEAST_CURVATURE = 0.05


def _mode(standard: Density) -> np.ndarray:
    from scipy.optimize import minimize

    def objective(z: np.ndarray) -> tuple[float, np.ndarray]:
        (value,), (gradient,) = standard.evaluate(z)
        return (
            (start - value, -gradient) if np.isfinite(value + gradient.sum()) else (1e100, np.zeros_like(z))
        )

    start = standard.evaluate(standard.centre)[0][0]
    options = {"maxiter": 300, "gtol": 1e-2, "ftol": 1e-12}
    return minimize(objective, standard.centre, jac=True, method="L-BFGS-B", options=options).x


def _recentred(density: Density) -> Density:
    standard = density.standardised()
    mode = _mode(standard)
    size, step = len(mode), 1e-4
    gradients = standard.evaluate(np.vstack([mode, mode + step * np.eye(size)]))[1]
    hessian = (gradients[0] - gradients[1:]) / step
    if not np.isfinite(hessian).all():
        return density
    # The symmetric root keeps each axis near the old one, so NUTS can still rescale them one by one.
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    root = (vectors / np.sqrt(np.maximum(np.abs(values), _LEAST_CURVATURE))) @ vectors.T
    spread = density.spread[:, None] * root if density.spread.ndim == 1 else density.spread @ root
    return Density(density.kernel, density.position(mode), spread)


def preconditioned(density: Density) -> Density:
    """Centre a density on its mode and scale it by the curvature there, where that describes it.

    Near a thin curved surface the curvature at one point misleads, and only the centre moves.
    """
    size = len(density.centre)
    if size > MAX_DENSE_SIZE:
        return Density(density.kernel, density.position(_mode(density.standardised())), density.spread)
    fitted = _recentred(_recentred(density))
    return fitted if is_described(fitted) else Density(density.kernel, fitted.centre, density.spread)


def is_described(density: Density) -> bool:
    """Say whether a density falls from its centre roughly as the normal of its ``spread`` would."""
    size = len(density.centre)
    probes = np.vstack([np.zeros(size), np.random.default_rng(0).standard_normal((32, size))])
    values = density.evaluate(density.position(probes))[0]
    return bool(np.median(np.nan_to_num(values[0] - values[1:], nan=np.inf)) < 2 * size + 2)
