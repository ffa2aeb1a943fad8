"""A frame as a reader sees it: plain headers, and numbers rounded alike down a column."""

import math
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype, is_integer_dtype, is_numeric_dtype

_HEADERS = {
    "n": "Cases",
    "sd": "Standard deviation",
    "se": "Standard error",
    "mcse": "Simulation error",
    "mcse_mean": "Simulation error of the mean",
    "mcse_sd": "Simulation error of the deviation",
    "ess_bulk": "Effective draws",
    "ess_tail": "Effective draws in the tails",
    "r_hat": "R-hat",
    "e_bfmi": "E-BFMI",
    "prob_direction": "Probability of the direction",
    "p_above_1": "Probability above 1",
    "log_bf": "Log Bayes factor",
    "log_bf_adaptive": "Log Bayes factor, adaptive prior",
    "null_log_bf": "Log Bayes factor against the exact hypothesis",
    "null_mcse": "Its simulation error",
    "stepping_stone": "By stepping stones",
    "n_parameters": "Parameters",
    "df": "Degrees of freedom",
    "elpd_loo": "Predictive score",
    "elpd_se": "Standard error of the score",
    "elpd_diff": "Score less the first's",
    "elpd_diff_se": "Standard error of the difference",
    "p_loo": "Effective parameters",
    "loo_reliable": "Score reliable",
    "counter_examples": "Exceptions",
    "words": "Meaning",
    "delta": "Departure from independence",
    "at_random": "If missing at random",
    "lower": "Lower bound",
    "upper": "Upper bound",
    "positive": "Outcome counted",
    "cramers_v": "Cramér's V",
    "tau_b": "Kendall's tau-b",
    "somers_d": "Somers' D",
    "kappa_linear": "Kappa, linear weights",
    "kappa_quadratic": "Kappa, quadratic weights",
}
_INTERVAL_END = re.compile(r"(?:eti|hdi)([\d.]+)_(lb|ub)")
_ESTIMATES = {"observed", "mean", "median", "sd", "se"}
_SHARES = {"share", "complete_cases", "at_random", "lower", "upper", "support", "confidence"}
_PROBABILITY = re.compile(r"probability|prob_.*|p_above_1|.*_probability|prior .* as wide")
_CAPTION_OF_SHARES = re.compile(r"(The (cells' )?|Weighted )?shares?\b", re.IGNORECASE)
_MEASURE_IN_PER_CENT = re.compile(r"(risk|share|agreement)(\[.*\])?", re.DOTALL)
_MEASURE_IN_POINTS = re.compile(r"(risk_difference|change)(\[.*\])?", re.DOTALL)
_BLANK = "–"


@dataclass(frozen=True)
class Column:
    """A header, and the text of each cell."""

    header: str
    cells: list[str]
    numeric: bool


def flat(frame: pd.DataFrame) -> pd.DataFrame:
    """Move an index that means something into the columns."""
    if isinstance(frame.index, pd.RangeIndex):
        return frame
    unnamed = frame.index.names == [None]
    if unnamed and is_integer_dtype(frame.index):
        return frame.reset_index(drop=True)
    return (frame.rename_axis("row") if unnamed else frame).reset_index(allow_duplicates=True)


def header(name: str) -> str:
    """Put the name of a column or of a measure into words."""
    if name in _HEADERS:
        return _HEADERS[name]
    if end := _INTERVAL_END.fullmatch(name):
        return f"{end[1]}% interval, {'from' if end[2] == 'lb' else 'to'}"
    if scale := re.fullmatch(r"log_bf_scale_(.+)", name):
        return f"Log Bayes factor, prior {scale[1]} times as wide"
    if name.endswith("_mcse"):
        return f"{header(name.removesuffix('_mcse'))}, simulation error"
    if labelled := re.fullmatch(r"(\w+)\[(.*)\]", name, re.DOTALL):
        return f"{header(labelled[1])}: {labelled[2]}"
    return name[:1].upper() + name[1:].replace("_", " ")


def _decimals(values: np.ndarray, digits: int, most: int) -> int:
    """Give the decimals that show so many digits of a typical value."""
    sizes = np.abs(values[np.isfinite(values) & (np.abs(values) > 1e-12)])
    return int(np.clip(digits - 1 - math.floor(math.log10(np.median(sizes))), 0, most)) if sizes.size else 0


def _number(value: float, decimals: int) -> str:
    if not math.isfinite(value):
        return _BLANK if math.isnan(value) else "∞" if value > 0 else "−∞"
    # A small positive number, such as an odds ratio, must not read as none at all.
    if value > 1e-12 and round(value, decimals) == 0:
        return f"<{10.0**-decimals:.{decimals}f}"
    return (f"{value:.2e}" if abs(value) >= 1e12 else f"{value:z,.{decimals}f}").replace("-", "−")


def _per_cent(share: float, decimals: int, never_sure: bool = False) -> str:
    if math.isnan(share):
        return _BLANK
    step, rounded = 10.0**-decimals, round(100 * share, decimals)
    if rounded == 100 and (never_sure or share < 1 - 1e-12):
        return f">{100 - step:.{decimals}f}%"
    return f"<{step:.{decimals}f}%" if never_sure and rounded == 0 else f"{_number(100 * share, decimals)}%"


def _is_estimate(name: str) -> bool:
    return name in _ESTIMATES or bool(_INTERVAL_END.fullmatch(name))


def _within_one(values: np.ndarray) -> bool:
    return not (np.abs(values) > 1 + 1e-9).any()


def _estimates(values: np.ndarray, centres: np.ndarray, unit: str) -> list[str]:
    """Round an estimate and the ends of its interval alike."""
    if not unit or not _within_one(centres):
        decimals = _decimals(centres, 3, 6)
        return [_number(value, decimals) for value in values]
    decimals = max(1, _decimals(100 * centres, 2, 4))
    if unit == "%":
        return [_per_cent(value, decimals) for value in values]
    return [_BLANK if np.isnan(value) else f"{_number(100 * value, decimals)} {unit}" for value in values]


def _unit(measure: str) -> str:
    if _MEASURE_IN_PER_CENT.fullmatch(measure):
        return "%"
    return "points" if _MEASURE_IN_POINTS.fullmatch(measure) else ""


def _numbers(name: str, values: np.ndarray, frame: pd.DataFrame, caption: str) -> list[str]:
    if _is_estimate(name):
        centre = next((own for own in ("median", "mean", "share") if own in frame), None)
        centres = values if centre is None else frame[centre].to_numpy(float, na_value=np.nan)
        if "measure" not in frame:
            return _estimates(values, centres, "%" if _CAPTION_OF_SHARES.match(caption) else "")
        cells, measures = np.empty(len(values), object), frame["measure"].astype(str).to_numpy()
        for measure in dict.fromkeys(measures):
            rows = measures == measure
            cells[rows] = _estimates(values[rows], centres[rows], _unit(measure))
        return list(cells)
    if _PROBABILITY.fullmatch(name) and _within_one(values):
        return [_per_cent(value, 1, never_sure=True) for value in values]
    if name in _SHARES:
        return _estimates(values, values, "%")
    of_a_share = (
        _CAPTION_OF_SHARES.match(caption) if name == "mcse" else name.removesuffix("_mcse") in _SHARES
    )
    if of_a_share:  # an error is in the unit of its estimate
        return [_per_cent(value, _decimals(100 * values, 2, 4)) for value in values]
    if name == "r_hat":
        decimals = 3
    elif name.startswith("ess_") or (values[np.isfinite(values)] % 1 == 0).all():
        decimals = 0
    elif "mcse" in name:
        decimals = _decimals(values, 2, 5)
    else:
        decimals = max(_decimals(values, 3, 5), int(name.startswith(("log_", "elpd", "deviance"))))
    return [_number(value, decimals) for value in values]


def _text(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return _BLANK
    return ", ".join(map(str, value)) if isinstance(value, tuple | list) else str(value)


def columns(frame: pd.DataFrame, caption: str, labels: frozenset[str] = frozenset()) -> list[Column]:
    """Lay a flat frame out, leaving out its empty columns. The user's ``labels`` stay as they are spelt."""
    found: list[Column] = []
    row_names = set(map(str, frame.iloc[:, 0])) if "measure" not in frame else set()
    frame_by_name = frame.loc[:, ~frame.columns.duplicated()]
    numbers = frame_by_name.select_dtypes("number")
    if "measure" in frame_by_name:
        numbers = numbers.assign(measure=frame_by_name["measure"])
    for key, series in frame.items():
        name, numeric = str(key), is_numeric_dtype(series) and not is_bool_dtype(series)
        if not numeric:
            cells = [_text(value) for value in series]
            cells = [header(cell) for cell in cells] if name == "measure" and name not in labels else cells
        elif is_integer_dtype(series) and not series.hasnans:
            cells = [f"{value:,}" for value in series]
        else:
            cells = _numbers(name, series.to_numpy(float, na_value=np.nan), numbers, caption)
        if set(cells) <= {"", _BLANK}:
            continue
        own = name in row_names or (name in labels and not numeric)
        column = Column(name if own else header(name), cells, numeric)
        found.insert(1 if name == "words" else len(found), column)
    return found
