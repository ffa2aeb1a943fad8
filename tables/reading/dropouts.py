"""Whether the cases that are dropped for a missing answer differ from the rest."""

import numpy as np
import pandas as pd

from crossbayes.tables.reading.records import Records

_FALSE_ALARMS = 0.01
_LEAST_GAP = 0.03
_LEAST_EXPECTED = 5


def difference(records: Records, dropped: np.ndarray) -> str:
    """Name the answer on which they differ most clearly, if that is beyond chance; otherwise say nothing."""
    found = []
    for name, column in records.labels.items():
        codes, labels = pd.factorize(column.mask(column == ""), sort=True)
        gone, kept = (
            np.bincount(codes[side], records.counts[side], len(labels))
            for side in (dropped & (codes >= 0), ~dropped)
        )
        if gone.sum() and kept.sum() and len(labels) > 1:
            pooled, gaps = (gone + kept) / (gone + kept).sum(), gone / gone.sum() - kept / kept.sum()
            variances = pooled * (1 - pooled) * (1 / gone.sum() + 1 / kept.sum())
            judged = np.minimum(pooled, 1 - pooled) * min(gone.sum(), kept.sum()) >= _LEAST_EXPECTED
            found += [
                (
                    round(abs(gaps[k]) / np.sqrt(variances[k]), 9),
                    gaps[k],
                    name,
                    labels[k],
                    kept[k] / kept.sum(),
                )
                for k in np.flatnonzero(judged)
            ]
    wide = [row for row in found if abs(row[1]) >= _LEAST_GAP]
    if not wide:
        return ""
    from scipy.special import ndtr

    score, gap, name, label, share = max(wide, key=lambda row: row[:2])
    if 2 * ndtr(-score) * len(found) > _FALSE_ALARMS:
        return ""
    return (
        f" They differ from the rest, so dropping them may mislead: {name} is {label} for {share + gap:.0%} "
        f"of those that answered it, against {share:.0%}."
    )
