"""A description of the public interface. Run as a script on a release, it prints `released.json`."""

import argparse
import dataclasses
import inspect
import json

import crossbayes as cb


def results():
    """Make one result of each kind, and the objects that they hand out."""
    run = {"random_seed": 1, "progressbar": False}
    table = cb.datasets.load("religion").margin("prays", "church", "paradise")
    graphical = cb.QuasiSymmetric(table, [("prays", "church"), ("church", "paradise")])
    definetti = cb.DeFinetti(cb.datasets.load("pearson"), "homogeneity", given="sample", concentration=3)
    models = {"implicative": cb.Implicative(table), "linkset": cb.Linkset(table)}
    models |= {"loglinear": graphical, "definetti": definetti}
    fits = {name: model.fit(**run) for name, model in models.items()}
    curve, mle = definetti.bayes_factors(**run), graphical.mle()
    return {
        **{f"{name} model": model for name, model in models.items()},
        **{f"{name} fit": fit for name, fit in fits.items()},
        "table": table,
        "curve": curve,
        "peak": curve.peak,
        "limit": curve.limit,
        "search": cb.search(table, **run),
        "analysis": cb.analyze(cb.datasets.load("pearson"), **run),
        "mle": mle,
        "graph": graphical.graph,
        "collapsibility": graphical.graph.collapsibility(["prays", "church"]),
        "test": graphical.likelihood_ratio_test(cb.LogLinear(table, "saturated")),
        "parts": graphical.mle_by_parts(),
        "answer": fits["implicative"].query("prays -> church"),
        "evidence": graphical.log_evidence(**run),
        "diagnosis": fits["loglinear"].diagnose(),
        "rerun": fits["loglinear"].rerun(progressbar=False),
        "many": cb.fit_many(graphical, [table], **run),
        "calibration": cb.calibrate(graphical, replicates=20, draws=50, chains=1, **run),
        "compare": cb.compare({"a": fits["loglinear"]}, **run),
        "loo": fits["loglinear"].loo().cells,
    }


def signature(function):
    """Give each parameter's position, or None if it is keyword-only, and its default."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    return {
        "*" * (p.kind == p.VAR_POSITIONAL) + "**" * (p.kind == p.VAR_KEYWORD) + p.name: [
            k if p.kind == p.POSITIONAL_OR_KEYWORD else None,
            "required" if p.default is p.empty else repr(p.default),
        ]
        for k, p in enumerate(parameters)
    }


def columns(value):
    return [str(column) for column in value.columns] if hasattr(value, "columns") else None


def members(item):
    """Describe each public member: a method's signature, and the columns of a frame that it gives."""
    found = {}
    fields = [field.name for field in dataclasses.fields(item)] if dataclasses.is_dataclass(item) else []
    for name in sorted(name for name in {*dir(item), *fields} if not name.startswith("_")):
        value, found[name] = getattr(item, name), {}
        if inspect.ismethod(value) and value.__module__.startswith("crossbayes"):
            found[name]["signature"] = signature(value)
            needs = [key for key, (_, default) in signature(value).items() if default == "required"]
            gives_frame = "DataFrame" in str(inspect.signature(value).return_annotation)
            if gives_frame and not [key for key in needs if not key.startswith("*")]:
                try:
                    value = value()
                except cb.InputError:  # not for this model
                    continue
        if columns(value):
            found[name]["columns"] = columns(value)
    if hasattr(item, "idata"):
        found["idata"]["columns"] = [
            f"{k}/{name}" for k, v in item.idata.children.items() for name in v.data_vars
        ]
    return found


def flags(parser):
    commands = next(a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    return {
        name: {flag: list(a.choices or ()) for a in command._actions for flag in a.option_strings}
        for name, command in commands.choices.items()
    }


def describe(parser):
    public = {name: getattr(cb, name) for name in cb.__all__ if name != "datasets"}
    public |= {"datasets.load": cb.datasets.load, "datasets.names": cb.datasets.names}
    return {
        "names": {
            name: {} if isinstance(item, type) and issubclass(item, Exception) else signature(item)
            for name, item in public.items()
        },
        "datasets": cb.datasets.names(),
        "results": {
            name: {"frame": {"columns": columns(item)}} if columns(item) else members(item)
            for name, item in results().items()
        },
        "flags": flags(parser),
    }


if __name__ == "__main__":
    from crossbayes.cli.arguments import make_parser

    described = describe(make_parser())
    print(
        "{\n"
        + ",\n".join(
            f"{json.dumps(k)}: " + json.dumps(v).replace('}}, "', '}},\n  "') for k, v in described.items()
        )
        + "\n}"
    )
