"""The measures as functions of joint probabilities. Leading axes, such as draws, are kept."""

import numpy as np

NO_EFFECT = {"risk_difference": 0.0, "risk_ratio": 1.0, "odds_ratio": 1.0}
_TABLE = (-2, -1)


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """Divide quietly: an empty cell makes a measure infinite or undefined."""
    with np.errstate(all="ignore"):
        return np.divide(top, bottom)


def conditional(p: np.ndarray) -> np.ndarray:
    """Scale the last axis to sum to one."""
    return ratio(p, p.sum(axis=-1, keepdims=True))


def effects(risks: np.ndarray, reference: int) -> dict[str, np.ndarray]:
    """Compare each exposure with the reference, from risks by exposure and (no, yes)."""
    no, yes = risks[..., 0], risks[..., 1]
    base_no, base_yes = no[..., [reference]], yes[..., [reference]]
    return {
        "risk": yes,
        "risk_difference": yes - base_yes,
        "risk_ratio": ratio(yes, base_yes),
        "odds_ratio": ratio(yes * base_no, no * base_yes),
    }


def standardised(p: np.ndarray) -> np.ndarray:
    """Average risks over strata, each weighted by its share, from p by stratum, exposure and outcome."""
    weights = conditional(p.sum(axis=_TABLE))
    return (weights[..., None, None] * conditional(p)).sum(axis=-3)


def common_odds_ratio(p: np.ndarray, reference: int) -> np.ndarray:
    """Pool odds ratios as Mantel and Haenszel do, from p by stratum, exposure and (no, yes)."""
    base = p[..., [reference], :]
    total = (p + base).sum(axis=-1)
    top, bottom = (np.nansum(ratio(p[..., k] * base[..., 1 - k], total), axis=-2) for k in (1, 0))
    return ratio(top, bottom)


def cramers_v(p: np.ndarray) -> np.ndarray:
    """Give Cramér's V of a two-way table."""
    expected = p.sum(axis=-1, keepdims=True) * p.sum(axis=-2, keepdims=True)
    squares = np.nansum(ratio((p - expected) ** 2, expected), axis=_TABLE)
    return np.sqrt(ratio(squares, np.asarray(min(p.shape[-2:]) - 1)))


def ordinal(p: np.ndarray) -> dict[str, np.ndarray]:
    """Give gamma, tau-b, and Somers' d of the columns given the rows."""
    below = np.cumsum(p[..., :0:-1, :], axis=-2)[..., ::-1, :]
    left = np.cumsum(below, axis=-1)[..., :-1]
    right = np.cumsum(below[..., ::-1], axis=-1)[..., ::-1][..., 1:]
    concordant = 2 * (p[..., :-1, :-1] * right).sum(axis=_TABLE)
    discordant = 2 * (p[..., :-1, 1:] * left).sum(axis=_TABLE)
    rows, columns = (np.maximum(1 - (p.sum(axis=axis) ** 2).sum(axis=-1), 0) for axis in (-1, -2))
    excess = concordant - discordant
    return {
        "gamma": ratio(excess, concordant + discordant),
        "tau_b": ratio(excess, np.sqrt(rows * columns)),
        "somers_d": ratio(excess, rows),
    }


def agreement(p: np.ndarray, *, ordered: bool) -> dict[str, np.ndarray]:
    """Give the share on the diagonal and the kappas of a square table."""
    steps = np.arange(p.shape[-1])
    gaps = np.abs(steps[:, None] - steps)
    chance = p.sum(axis=-1, keepdims=True) * p.sum(axis=-2, keepdims=True)
    costs = {"kappa": gaps > 0} | ({"kappa_linear": gaps, "kappa_quadratic": gaps**2} if ordered else {})
    return {"agreement": np.trace(p, axis1=-2, axis2=-1)} | {
        name: 1 - ratio((cost * p).sum(axis=_TABLE), (cost * chance).sum(axis=_TABLE))
        for name, cost in costs.items()
    }


def by_category(p: np.ndarray) -> dict[str, np.ndarray]:
    """Give each category's agreement and change in share. The rows are the truth, or the first occasion."""
    both, rows, columns = np.diagonal(p, axis1=-2, axis2=-1), p.sum(axis=-1), p.sum(axis=-2)
    return {
        "agreement": ratio(2 * both, rows + columns),
        "precision": ratio(both, columns),
        "recall": ratio(both, rows),
        "change": columns - rows,
    }
