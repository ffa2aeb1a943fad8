"""Every method that suits a table, in one report."""

import html
import os
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
import pandas as pd
import xarray as xr

from crossbayes._posing import detail_options, pose
from crossbayes._raw import Prepared, prepare, screen_exhibits
from crossbayes._reconciling import independence_sentence, joint_of, reconciled, rests_on
from crossbayes._steps import run_methods
from crossbayes.diagnostics.report import files
from crossbayes.diagnostics.report.contents import Report
from crossbayes.diagnostics.report.opening import Answer
from crossbayes.diagnostics.report.page import write_report
from crossbayes.inference.seeds import resolve_seed
from crossbayes.models.base import saved_file
from crossbayes.models.base.answers.telling import reversal
from crossbayes.models.base.measures.question import Question
from crossbayes.models.base.record import Record
from crossbayes.models.base.reporting import assemble, without_idle_checks
from crossbayes.models.base.result import Rerun, Result
from crossbayes.tables.kinds import Label, Names, Positive, TableLike
from crossbayes.tables.table import Table

if TYPE_CHECKING:
    from crossbayes.models.definetti.curve import BayesFactorCurve
    from crossbayes.models.implicative.fit import ImplicativeFit
    from crossbayes.models.linkset.fit import LinksetFit
    from crossbayes.models.loglinear.fit import LogLinearFit
    from crossbayes.models.loglinear.search_result import Search
    from crossbayes.models.proportions.fit import ProportionsFit


class Analysis(Mapping[str, Result]):
    """The results of `analyze` by name. ``left_out`` says why each other method has none.

    ``notes`` lists what was done to raw columns, and ``screen`` has their strongest pairs if they were many.

    Examples
    --------
    >>> analysis = cb.analyze(cb.datasets.load("pearson"), random_seed=1)
    >>> list(analysis)
    ['implicative', 'independence', 'linkset', 'search', 'loglinear', 'proportions']
    """

    def __init__(
        self,
        table: Table,
        results: dict[str, Result],
        left_out: dict[str, str],
        seed: int,
        question: Question | None = None,
        source: Prepared | None = None,
    ) -> None:
        self.table, self._results, self.left_out, self.seed = table, results, left_out, seed
        self._question, self._source = question or Question(), source or Prepared(table)
        self.title, self.notes, self.screen = self._source.title, self._source.notes, self._source.screen

    @classmethod
    def restored(cls, saved: saved_file.Saved, results: list[Result]) -> "Analysis":
        """Make the analysis from a saved file and the results in it."""
        options = saved.options
        source = Prepared(saved.table, **options.get("source", {}))
        if source.screen is not None:
            source = replace(source, screen=pd.DataFrame(source.screen))
        named, question = dict(zip(options["names"], results, strict=True)), options.get("question", {})
        return cls(saved.table, named, options["left_out"], saved.record.seed, Question(**question), source)

    @overload
    def __getitem__(self, name: Literal["implicative"]) -> "ImplicativeFit": ...
    @overload
    def __getitem__(self, name: Literal["independence", "symmetry"]) -> "BayesFactorCurve": ...
    @overload
    def __getitem__(self, name: Literal["linkset"]) -> "LinksetFit": ...
    @overload
    def __getitem__(self, name: Literal["search"]) -> "Search": ...
    @overload
    def __getitem__(self, name: Literal["loglinear"]) -> "LogLinearFit": ...
    @overload
    def __getitem__(self, name: Literal["proportions"]) -> "ProportionsFit": ...
    @overload
    def __getitem__(self, name: str) -> Result: ...
    def __getitem__(self, name: str) -> Result:
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def answer(self) -> Answer:
        """Give the methods' one answer: up to five plain ``sentences``, a ``picture``, and ``doubts``."""
        return reconciled(self, self._source, self._question)

    def findings(self) -> list[str]:
        """Give the plain answer, and then the verdict on independence. Each result has ``findings`` too."""
        answer = self.answer()
        # Where no pair stands out, the table holds the luckiest, and its verdict is worth nothing.
        lucky = self.screen is not None and not self.screen["stands_out"].any()
        return [
            *answer.sentences,
            *answer.doubts,
            *filter(None, [None if lucky else independence_sentence(self)]),
        ]

    def _options(self, name: str) -> dict[str, Any]:
        return detail_options(self[name].table, self._question) if name == "proportions" else {}

    def summary(self) -> pd.DataFrame:
        """Give one row a result: its title, its findings, and whether it passed its checks."""
        checks = {name: result.diagnose() for name, result in self.items()}
        rows = {
            name: (
                r.title,
                " ".join(r.findings(**self._options(name))),
                checks[name].ok,
                checks[name].model_ok,
            )
            for name, r in self.items()
        }
        return pd.DataFrame.from_dict(
            rows, orient="index", columns=["title", "findings", "ok", "model_ok"]
        ).rename_axis("result")

    def _report(self, title: str | None) -> Report:
        sections = {name: self[name].section(**self._options(name)) for name in self._in_reading_order()}
        return assemble(
            self.table,
            self.answer(),
            {name: s if name == "loglinear" else without_idle_checks(s) for name, s in sections.items()},
            title=title or self.title,
            rests_on=rests_on(self, self._question),
            left_out=self.left_out,
            notes=self.notes,
            exhibits=None if self.screen is None else {"The strongest pairs": screen_exhibits(self.screen)},
        )

    def _in_reading_order(self) -> list[str]:
        return sorted(self, key=lambda name: name != "proportions")

    def report(self, path: str | os.PathLike[str], *, title: str | None = None) -> Path:
        """Write the answer and all the results into one self-contained HTML file."""
        return write_report(path, self._report(title))

    def export(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write each of the report's tables as CSV and each figure as SVG, and list the files."""
        return files.export(folder, self._report(None))

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write all the results into one netCDF file, as the groups ``result_1``, ``result_2``, …"""
        tree = xr.DataTree(
            children={f"result_{k + 1}": saved_file.as_tree(r.saved()) for k, r in enumerate(self.values())}
        )
        options = {"names": list(self), "left_out": self.left_out, "question": asdict(self._question)}
        screen = None if self.screen is None else self.screen.to_dict("list")
        source = {"notes": self.notes, "screen": screen, "how": self._source.how, "title": self.title}
        return saved_file.write(
            path,
            saved_file.Saved(
                "analysis", "Analysis", options | {"source": source}, self.table, Record(self.seed, {}), tree
            ),
        )

    def rerun(self, *, progressbar: bool = True) -> "Rerun[Analysis]":
        """Repeat every result, and say whether they all agree."""
        reruns = {name: result.rerun(progressbar=progressbar) for name, result in self.items()}
        return Rerun(
            all(rerun.agrees for rerun in reruns.values()),
            all(rerun.exact for rerun in reruns.values()),
            "\n".join(f"{name}: {rerun.message}" for name, rerun in reruns.items()),
            Analysis(
                self.table,
                {name: rerun.result for name, rerun in reruns.items()},
                self.left_out,
                self.seed,
                self._question,
                self._source,
            ),
        )

    def paragraphs(self) -> dict[str, list[str]]:
        """Give what is printed: the sentences under each heading."""
        paragraphs = {"Overall": self.findings(), **self.notes}
        told: set[str] = set()
        for name in self._in_reading_order():
            result = self[name]
            findings = [line for line in result.findings(**self._options(name)) if line not in told]
            paragraphs[result.title] = result.diagnose().with_verdict(findings)
            told |= set(result.caveats())
        return paragraphs | (
            {"Left out": [f"{k}: {v}" for k, v in self.left_out.items()]} if self.left_out else {}
        )

    def __repr__(self) -> str:
        return "\n\n".join("\n  ".join([title, *lines]) for title, lines in self.paragraphs().items())

    def _repr_html_(self) -> str:
        blocks = (
            f"<strong>{html.escape(title)}</strong>"
            f"<ul>{''.join(f'<li>{html.escape(line)}</li>' for line in lines)}</ul>"
            for title, lines in self.paragraphs().items()
        )
        return f"<div class='tex2jax_ignore'>{''.join(blocks)}</div>"


def analyze(
    table: TableLike | str | os.PathLike[str],
    *,
    outcome: str | None = None,
    exposure: str | None = None,
    adjust: Names | None = None,
    reference: Label | None = None,
    positive: Positive | None = None,
    title: str | None = None,
    random_seed: int | np.random.Generator | None = None,
    progressbar: bool = True,
    **reading: object,
) -> Analysis:
    """Answer the question that a table poses, with every method that suits it. If one fails, the rest stay.

    Every table gets its shares, a Bayes factor curve for independence, a search over graphs, and a fit of the
    best graph. Yes/no variables also get implications and linksets, and a square table a curve for symmetry.

    Parameters
    ----------
    table : Table, DataFrame or path
        Of raw rows, ids and free text are set aside, measurements are cut, and many columns are screened.
    outcome, exposure : str, optional
        Compare the outcome between the levels of the exposure. One alone asks what goes with it most.
    adjust : str or list of str, optional
        What to hold fixed in that comparison: by default as many of the other variables as the cases can
        bear, and with ``[]`` none.
    reference : label, optional
        The level of the exposure to compare with.
    positive : label or dict, optional
        The outcome's level that counts, and as for `Implicative` and `Linkset`.
    title : str, optional
        The report's title.
    random_seed : int or numpy.random.Generator, optional
    progressbar : bool
    **reading
        The options of `read_table`.

    Returns
    -------
    Analysis

    Examples
    --------
    >>> cb.analyze(cb.datasets.load("pearson"), random_seed=1).report("pearson.html").name
    'pearson.html'
    """
    source = prepare(table, outcome=outcome, exposure=exposure, adjust=adjust, options=reading)
    question = pose(source.table, outcome, exposure, adjust, positive, reference, source.screen is not None)
    seed = resolve_seed(random_seed)
    results, left_out = run_methods(source.table, question, positive, seed, progressbar)
    if question == Question() and "proportions" in results and len(source.table.variables) == 3:
        question = reversal(joint_of(results["proportions"])) or question
    return Analysis(
        source.table, results, left_out, seed, question, replace(source, title=title or source.title)
    )
