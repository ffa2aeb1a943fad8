"""The measures as methods of a fit."""

from abc import ABC, abstractmethod

import pandas as pd

from crossbayes.models.base.measures import pairs
from crossbayes.models.base.measures.effects import Effects
from crossbayes.models.base.measures.findings import MISFIT, measure_findings
from crossbayes.models.base.measures.joint import Joint
from crossbayes.models.base.measures.question import ask
from crossbayes.tables.errors import warn
from crossbayes.tables.kinds import Label, Labels, Names


def _doubted(joint: Joint, frame: pd.DataFrame) -> pd.DataFrame:
    if joint.fits:
        return frame
    warn(f"{MISFIT} Take them from cb.Proportions, which assumes no structure.")
    return frame.assign(note=("the model does not fit; " + frame["note"]).str.removesuffix("; "))


class Measures(ABC):
    """What every fit works out from its cells' probabilities."""

    @abstractmethod
    def _joint(self, ci_prob: float | None) -> Joint:
        """Give the observed shares and the draws."""

    def effects(
        self,
        outcome: str,
        exposure: str,
        adjust: Names | None = None,
        positive: Labels | None = None,
        reference: Label | None = None,
        *,
        ci_prob: float | None = None,
    ) -> pd.DataFrame:
        """Compare the risk of an outcome between the levels of an exposure.

        Parameters
        ----------
        outcome, exposure : str
        adjust : str or list of str, optional
            Also give each stratum of these variables, and the risks standardised to their overall shares.
        positive : label or list of labels, optional
            The levels of the outcome that count. By default a "yes", or the last of an ordered variable.
        reference : label, optional
            What to compare with. By default a control group, a "no", or the first of an ordered variable.
        ci_prob : float, optional

        Returns
        -------
        pandas.DataFrame
            By ``measure`` ("risk", "risk_difference", "risk_ratio", "odds_ratio"), ``level`` and ``stratum``
            ("crude", "standardised" or a label). ``prob_direction`` is the probability of the likelier side
            of no effect, and ``positive`` and ``reference`` record what was compared. If ``given=`` fixed
            the outcome there are only odds ratios, pooled over strata as "common".

        Examples
        --------
        >>> fit = cb.Proportions(cb.datasets.load("ucb_admissions")).fit(random_seed=1)
        >>> effects = fit.effects("admit", "gender", adjust="dept", reference="Female")
        >>> round(float(effects.loc[("odds_ratio", "Male", "crude"), "observed"]), 2)
        1.84
        """
        joint = self._joint(ci_prob)
        return _doubted(joint, Effects(joint, outcome, exposure, adjust, positive, reference).frame)

    def association(self, a: str, b: str, *, ci_prob: float | None = None) -> pd.DataFrame:
        """Measure how strongly two variables go together, over all the others.

        Returns
        -------
        pandas.DataFrame
            By ``measure``: "cramers_v", which is no test of independence, and if both variables are ordered
            "gamma", "tau_b" and "somers_d" (of ``b`` given ``a``).

        Examples
        --------
        >>> fit = cb.Proportions(cb.datasets.load("mental_health")).fit(random_seed=1)
        >>> round(float(fit.association("ses", "mental").loc["gamma", "mean"]), 2)
        0.15
        """
        joint = self._joint(ci_prob)
        return _doubted(joint, pairs.association(joint, a, b))

    def agreement(self, a: str, b: str, *, ci_prob: float | None = None) -> pd.DataFrame:
        """Measure how well two variables on one scale agree. Their levels are matched by label.

        Returns
        -------
        pandas.DataFrame
            By ``measure``: "agreement", "kappa", and on an ordered scale "kappa_linear" and
            "kappa_quadratic". For each label x: "agreement[x]" (specific agreement, or F1), "precision[x]"
            and "recall[x]" with ``a`` as the truth, and "change[x]", its share in ``b`` minus that in ``a``.

        Examples
        --------
        >>> fit = cb.Proportions(cb.datasets.load("vision_women")).fit(random_seed=1)
        >>> round(float(fit.agreement(*fit.table.variables).loc["kappa", "observed"]), 3)
        0.595
        """
        joint = self._joint(ci_prob)
        return _doubted(joint, pairs.agreement(joint, a, b))

    def measure_findings(self, *, ci_prob: float | None = None, **question: object) -> list[str]:
        """Put effects, association and agreement into sentences.

        Parameters
        ----------
        ci_prob : float, optional
        **question
            The arguments of `effects` by name, ``association=(a, b)`` or ``agreement=(a, b)``. With none, a
            two-way table gets the measures that suit it, and any other table no sentences.

        Examples
        --------
        >>> fit = cb.Proportions(cb.datasets.load("ucb_admissions")).fit(random_seed=1)
        >>> fit.measure_findings(outcome="admit", exposure="gender", adjust="dept")[2]
        "Adjusting for dept reverses the crude difference between Female and Male (Simpson's paradox)."
        """
        joint = self._joint(ci_prob)
        return measure_findings(joint, ask(joint, **question))
