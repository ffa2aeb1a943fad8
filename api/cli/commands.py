"""What each command does."""

import dataclasses
import os
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

import crossbayes as cb
from crossbayes.cli.arguments import names
from crossbayes.cli.printing import Output, render
from crossbayes.cli.proportions import main_table, question
from crossbayes.models.loglinear.mle import SMALL_COUNT
from crossbayes.tables.errors import InputError, InputNotice, real_number, warn
from crossbayes.tables.export import writable_path
from crossbayes.tables.table import Table

_READING = (
    "variables",
    "count",
    "layout",
    "ordered",
    "homologous",
    "structural_zeros",
    "missing",
    "fold_case",
    "totals",
    "thousands",
    "header",
    "sep",
    "encoding",
    "sheet",
)
_SEARCHING = ("max_steps", "graph_prior")
_SAMPLING = ("draws", "tune", "chains", "cores", "thin", "target_accept", "sampler")


def _given(arguments: Namespace, *options: str) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in options if getattr(arguments, name, None) is not None}


def _refuse(arguments: Namespace, options: tuple[str, ...], because: str) -> None:
    for name in _given(arguments, *options):
        raise InputError(f"--{name.replace('_', '-')} does not apply {because}.")


def _table(arguments: Namespace) -> Table:
    options: dict[str, Any] = _given(arguments, *_READING) | {"levels": dict(arguments.levels or ())}
    source = arguments.source
    if not os.path.isfile(source) and source in cb.datasets.names():
        return cb.datasets.load(source, **options)
    if not os.path.exists(os.path.expanduser(source)):
        raise InputError(
            f"There is no file {source!r}, and no bundled data set of that name: "
            f"{', '.join(cb.datasets.names())}."
        )
    return cb.read_table(source, **options)


def _positive(arguments: Namespace, table: Table) -> Any:
    chosen: dict[str, Any] = {}
    for text in sorted(arguments.positive or (), key=lambda text: "=" in text):
        variable, sign, labels = text.partition("=")
        is_label = any(text in levels for levels in table.levels.values())
        chosen |= {variable: names(labels)} if sign and not is_label else dict.fromkeys(table.variables, text)
    return chosen or None


def _run(arguments: Namespace) -> dict[str, Any]:
    return {"random_seed": arguments.seed, "progressbar": not arguments.quiet}


def _fit(model: Any, arguments: Namespace) -> Any:
    return model.fit(**_given(arguments, *_SAMPLING), **_run(arguments))


def _fields(result: Any, **view: Any) -> dict[str, Any]:
    diagnosis = result.diagnose()
    return {
        "title": result.title,
        "model": result.model.facts(),
        "findings": result.findings(**view),
        "verdict": diagnosis.verdict(),
        "ok": diagnosis.ok,
        "model_ok": diagnosis.model_ok,
        "checks": [
            {"name": check.name, "passed": check.passed, "detail": check.message} for check in diagnosis
        ],
        "seed": result.seed,
        "settings": result.settings,
    }


def _output(result: Any, frame: pd.DataFrame | None = None, **view: Any) -> Output:
    fields = _fields(result, **view)
    paragraphs = {
        f"{result.title} (seed {result.seed})": [f"{key}: {value}" for key, value in fields["model"].items()],
        "Findings": [*fields["findings"], fields["verdict"]],
    }
    frame = result.summary(**view) if frame is None else frame
    return Output(paragraphs, frame, fields | {"notices": list(result.table.notices)}, view=view)


def _write_files(result: Any, arguments: Namespace, **view: Any) -> None:
    """Save first, so that a report that fails costs no sampling."""
    if arguments.save:
        print(f"Saved {result.save(arguments.save)}", file=sys.stderr)
    if arguments.report:
        print(f"Wrote {result.report(arguments.report, **view)}", file=sys.stderr)


def describe(arguments: Namespace) -> Output:
    """Say how the table was read."""
    table = _table(arguments)
    fields = {"n": table.n, "levels": table.levels, "notices": list(table.notices), "credit": table.credit}
    lines = [f"{key}: {value}" for key, value in table.facts().items()]
    return Output({table.heading(): lines}, table.to_frame(), fields)


def analyze(arguments: Namespace) -> tuple[Any, Output]:
    """Run every method that suits."""
    table = _table(arguments)
    analysis = cb.analyze(table, positive=_positive(arguments, table), **_run(arguments))
    results = {name: _fields(result) for name, result in analysis.items()}
    paragraphs = {f"{table.heading()}, seed {analysis.seed}": [f"{k}: {v}" for k, v in table.facts().items()]}
    fields = {
        "seed": analysis.seed,
        "notices": list(table.notices),
        "findings": analysis.findings(),
        "results": results,
        "left_out": analysis.left_out,
    }
    return analysis, Output(
        paragraphs | analysis.paragraphs(), analysis.summary(), fields, frame_in_text=False
    )


def proportions(arguments: Namespace) -> tuple[Any, Output]:
    """Fit the Dirichlet-multinomial, and give the measures asked for."""
    table, prior = _table(arguments), arguments.prior
    model = cb.Proportions(
        table, given=arguments.given, prior=prior[0] if prior and len(prior) == 1 else prior
    )
    fit, asked = _fit(model, arguments), question(arguments, table)
    return fit, _output(fit, main_table(fit, asked), **asked)


def implicative(arguments: Namespace) -> tuple[Any, Output]:
    """Fit the imprecise Dirichlet model, and answer any queries."""
    table = _table(arguments)
    real_number("--degree", arguments.degree, 0, 1)
    real_number("--guarantee", arguments.guarantee, 0.5, 1)
    fit = _fit(
        cb.Implicative(table, positive=_positive(arguments, table), **_given(arguments, "strength")),
        arguments,
    )
    view = _given(arguments, "degree", "guarantee")
    output, rules = _output(fit, **view), fit.rules(**view)
    answers = [fit.query(statement, arguments.degree) for statement in arguments.query or ()]
    listed = [
        f"{row.rule}  (lower probability {row.lower:.3f}, {row.counter_examples:,} counter-examples)"
        for row in rules.itertuples()
    ]
    more = {
        title: lines for title, lines in (("Rules", listed), ("Queries", list(map(repr, answers)))) if lines
    }
    fields = {
        "rules": rules.astype(object).where(rules.notna(), None).to_dict("records"),
        "queries": list(map(dataclasses.asdict, answers)),
    }
    return fit, Output({**output.paragraphs, **more}, output.frame, {**output.fields, **fields}, view=view)


def definetti(arguments: Namespace) -> tuple[Any, Output]:
    """Draw the Bayes factor curve, or fit at one concentration."""
    hypothesis = cb.Hypothesis(
        arguments.hypothesis, **(dict(arguments.option or ()) | _given(arguments, "form", "basis"))
    )
    model = cb.DeFinetti(_table(arguments), hypothesis, **_given(arguments, "given", "base", "concentration"))
    curve_options = ("concentrations", "method", "particles")
    if arguments.concentration is not None:
        _refuse(arguments, curve_options, "to a fit at one --concentration")
        result = _fit(model, arguments)
    else:
        _refuse(
            arguments,
            tuple(set(_SAMPLING) - {"cores", "sampler"}),
            "to a curve; for a fit, give --concentration",
        )
        result = model.bayes_factors(
            **_given(arguments, *curve_options, "cores", "sampler"), **_run(arguments)
        )
    return result, _output(result)


def _estimates(
    model: Any, arguments: Namespace, lines: list[str], frame: pd.DataFrame, fields: dict[str, Any]
) -> Output:
    _refuse(arguments, ("report", "save", *_SAMPLING), "with --mle, which samples nothing")
    if fields["sparse"] and arguments.format == "csv":  # the one format with no room to say so
        warn("The table is too sparse for large-sample p-values: do not rely on that column.", InputNotice)
    facts = [f"{key}: {value}" for key, value in model.facts().items() if key not in ("Prior", "Linksets")]
    return Output(
        {f"{model.title}, by maximum likelihood": facts + lines}, frame, {"title": model.title, **fields}
    )


def linkset(arguments: Namespace) -> tuple[Any, Output]:
    """Fit the linkset model."""
    table = _table(arguments)
    model = cb.Linkset(
        table, positive=_positive(arguments, table), **_given(arguments, "signed", "max_order", "linksets")
    )
    if arguments.mle:
        frame = model.mle()
        # A rate's error rests on its own pattern's count, and on that of the pattern with no event.
        few = frame["p_value"].notna() & (frame["n"].clip(upper=table.n - frame["n"].sum()) < SMALL_COUNT)
        note = (
            f"The table is too sparse for a large-sample p-value of {few.sum():,} linkset(s): under "
            f"{SMALL_COUNT} cases have their pattern, or the pattern in which nothing happened."
        )
        if arguments.format == "text":
            frame["p_value"] = frame["p_value"].mask(few)
        return None, _estimates(
            model, arguments, [note] if few.any() else [], frame, {"sparse": bool(few.any())}
        )
    fit = _fit(model, arguments)
    return fit, _output(fit)


def loglinear(arguments: Namespace) -> tuple[Any, Output]:
    """Fit a formula or a graph, or search over graphs."""
    table, options = _table(arguments), _given(arguments, "given", "prior_scale")
    if arguments.row_column:
        _refuse(
            arguments,
            (*_SEARCHING, "formula", "edge", "ordinal", "scores", "prior_scale"),
            "with --row-column",
        )
        return _fit_or_estimate(
            cb.RowColumn(table, **options, **_given(arguments, "homogeneous", "diagonal")), arguments
        )
    _refuse(arguments, ("homogeneous", "diagonal"), "without --row-column")
    if arguments.formula is None and arguments.edge is None:
        _refuse(
            arguments, (*_SAMPLING, "scores", "ordinal"), "to a search; for a fit, give --formula or --edge"
        )
        if arguments.mle:
            raise InputError("--mle needs a model: give --formula or --edge.")
        found = cb.search(
            table, homologous=table.homologous, **options, **_given(arguments, *_SEARCHING), **_run(arguments)
        )
        return found, _output(found)
    _refuse(
        arguments,
        (*_SEARCHING, "edge", "ordinal") if arguments.formula is not None else _SEARCHING,
        "to this model",
    )
    options |= {"scores": dict(arguments.scores)} if arguments.scores else {}
    model = (
        cb.QuasiSymmetric(
            table,
            arguments.edge,
            ordinal=[o if len(o) > 1 else o[0] for o in arguments.ordinal or ()],
            **options,
        )
        if arguments.edge
        else cb.LogLinear(table, arguments.formula, **options)
    )
    return _fit_or_estimate(model, arguments)


def _fit_or_estimate(model: Any, arguments: Namespace) -> tuple[Any, Output]:
    if arguments.mle:
        mle = model.mle()
        fields = {
            name: getattr(mle, name)
            for name in ("deviance", "pearson", "df", "n_parameters", "aic", "bic", "exists", "sparse")
        }
        columns = ["estimate", "se"] + ["p_value"] * (not mle.sparse or arguments.format != "text")
        return None, _estimates(
            model, arguments, repr(mle).splitlines(), mle.coefficients.filter(columns), fields
        )
    fit = _fit(model, arguments)
    return fit, _output(fit)


def rerun(arguments: Namespace) -> tuple[Any, Output]:
    """Repeat a saved analysis."""
    outcome = cb.load(arguments.source).rerun(progressbar=not arguments.quiet)
    fields = {"agrees": outcome.agrees, "exact": outcome.exact, "message": outcome.message}
    return outcome.result, Output(
        {arguments.source: outcome.message.splitlines()}, pd.DataFrame([fields]), fields, False
    )


def run(arguments: Namespace) -> int:
    """Carry out a command, and give the exit status."""
    if arguments.command == "describe":
        sys.stdout.write(render(describe(arguments), arguments.format))
        return 0
    paths = [writable_path(path).resolve() for path in _given(arguments, "report", "save").values()]
    if len({*paths, Path(arguments.source).expanduser().resolve()}) <= len(paths):
        raise InputError(
            "--report, --save and the source must be different files, or one would overwrite another."
        )
    commands = {
        command.__name__: command
        for command in (analyze, proportions, implicative, definetti, linkset, loglinear, rerun)
    }
    result, output = commands[arguments.command](arguments)
    _write_files(result, arguments, **output.view)
    sys.stdout.write(render(output, arguments.format))
    return 0 if output.fields.get("agrees", True) else 1
