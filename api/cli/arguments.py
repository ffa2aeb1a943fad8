"""The command line's arguments. Nothing heavy is imported here, so that --help is quick."""

import argparse
import csv
import json
from typing import Any, NoReturn

from crossbayes import __version__, datasets
from crossbayes.tables.errors import InputError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See '{self.prog} --help'.")


def names(text: str) -> list[str]:
    """Split at commas; double quotes protect a name that holds one."""
    return [name.strip() for name in next(csv.reader([text], skipinitialspace=True), [])]


def _assignment(text: str) -> tuple[str, str]:
    name, sign, value = text.partition("=")
    if not sign:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return name.strip(), value.strip()


def _labels(text: str) -> tuple[str, list[str]]:
    name, value = _assignment(text)
    return name, names(value)


def _option(text: str) -> tuple[str, Any]:
    name, value = _assignment(text)
    try:
        return name, json.loads(value)
    except json.JSONDecodeError:
        return name, names(value) if "," in value else value


def _zero(text: str) -> Any:
    return text if text == "diagonal" else dict(map(_assignment, names(text)))


def _flag(text: str) -> bool:
    if text.lower() not in ("true", "false", "yes", "no"):
        raise argparse.ArgumentTypeError(f"expected true or false, not {text!r}")
    return text.lower() in ("true", "yes")


def _header(text: str) -> bool | int:
    return int(text) if text.isdecimal() else _flag(text)


def _prior_scale(text: str) -> float | str:
    try:
        return text if text == "adaptive" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number or 'adaptive', not {text!r}") from None


def numbers(text: str) -> list[float]:
    """Read numbers separated by commas."""
    return [float(number) for number in names(text)]


def _scores(text: str) -> tuple[str, list[float]]:
    name, values = _assignment(text)
    return name, numbers(values)


def _add_reading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source", metavar="SOURCE", help=f"a file, or a bundled data set: {', '.join(datasets.names())}"
    )
    add = parser.add_argument_group("reading the table").add_argument
    add("--variables", type=names, action="extend", metavar="A,B", help="the columns to keep")
    add("--count", metavar="COLUMN", help="the column of counts")
    add("--layout", choices=["cases", "counts", "crosstab"], help="told from the rows by default")
    add(
        "--levels",
        type=_labels,
        action="append",
        metavar="A=X,Y",
        help="a variable's levels, in order; repeatable",
    )
    add(
        "--ordered", type=names, action="extend", metavar="A,B", help="variables whose levels appear in order"
    )
    add("--homologous", type=names, action="append", metavar="A,B", help="variables on one scale; repeatable")
    add(
        "--structural-zeros",
        type=_zero,
        action="append",
        metavar="A=X,B=Y",
        help="impossible cells, or 'diagonal'; repeatable",
    )
    add("--missing", type=names, action="extend", metavar="NA,?", help="labels that mean 'missing'")
    add("--fold-case", type=_flag, metavar="true|false", help="whether 'Yes' and 'yes' are one level")
    add("--totals", type=_flag, metavar="true|false", help="false keeps 'Total' as a level")
    add("--thousands", metavar="CHAR", help="the thousands separator in the counts")
    add("--header", type=_header, metavar="true|false|ROW", help="whether there is a header, or its row")
    add(
        "--sep",
        type=lambda text: "\t" if text in ("\\t", "tab") else text,
        metavar="CHAR",
        help="the column separator",
    )
    add("--encoding", help="such as utf-8 or cp1252")
    add("--sheet", help="the worksheet's name")


def _add_output(parser: argparse.ArgumentParser, *, results: bool = True, seeded: bool = True) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--format", choices=["text", "csv", "json"], default="text", help="of what is printed")
    if results:
        add("--report", metavar="F.html", help="write a self-contained report")
        add("--save", metavar="F.nc", help="save the result, for cb.load and 'crossbayes rerun'")
        add("--quiet", action="store_true", help="show no progress")
    if results and seeded:
        add("--seed", type=int, metavar="N", help="drawn and printed when not given")


def _add_sampling(parser: argparse.ArgumentParser, *samplers: str) -> None:
    add = parser.add_argument_group("sampling").add_argument
    for name in ("--draws", "--tune", "--chains", "--cores", "--thin"):
        add(name, type=int, metavar="N")
    add("--target-accept", type=float, metavar="P")
    add("--sampler", choices=["nuts", "pymc", *samplers])


def make_parser() -> argparse.ArgumentParser:
    """Make the parser of all commands."""
    parser = _Parser(
        prog="crossbayes", description="Bayesian analysis of contingency tables.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"crossbayes {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")

    def command(name: str, about: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=about, description=about, allow_abbrev=False)

    describe = command("describe", "how the table was read; --format csv prints its tidy counts")
    analyze = command("analyze", "every method that suits the table, in one report")
    proportions = command("proportions", "shares, and their effects, association and agreement")
    implicative = command("implicative", "which answers imply which")
    definetti = command("definetti", "how nearly a hypothesis holds")
    linkset = command("linkset", "which events happen together for a reason")
    loglinear = command(
        "loglinear", "which variables are independent, which interchangeable; by default a search over graphs"
    )
    rerun = command("rerun", "repeat a saved analysis and say whether it agrees")

    for each in (analyze, implicative, linkset):
        each.add_argument(
            "--positive", action="append", metavar="LABEL|A=X,Y", help="what counts as 'happened'; repeatable"
        )
    for each in (proportions, definetti, loglinear):
        each.add_argument(
            "--given", type=names, action="extend", metavar="A,B", help="variables whose margin was fixed"
        )

    add = proportions.add_argument
    add(
        "--prior",
        type=numbers,
        metavar="W[,W]",
        help="the weight of every cell, or of each (default: 2 in all for each multinomial)",
    )
    add("--outcome", metavar="A", help="the variable whose risk is compared")
    add("--exposure", metavar="B", help="the variable whose levels are compared")
    add(
        "--adjust",
        type=names,
        action="extend",
        metavar="C,D",
        help="variables to stratify and standardise by",
    )
    add("--positive", action="append", metavar="X,Y", help="the levels of the outcome that count")
    add("--reference", metavar="LABEL", help="the level of the exposure to compare with")
    add("--association", type=names, metavar="A,B", help="Cramér's V, and the trend of ordered variables")
    add("--agreement", type=names, metavar="A,B", help="kappa, and the change from A to B")

    add = implicative.add_argument
    add("--degree", type=float, default=0.5, help="how rare a pattern must be, from 0 to 1 (default 0.5)")
    add("--guarantee", type=float, default=0.9, help="the lower probability that a rule needs (default 0.9)")
    add("--strength", type=float, help="the prior's weight in cases (default 1)")
    add(
        "--query",
        action="append",
        metavar="STATEMENT",
        help="such as 'prays -> church | paradise'; repeatable",
    )

    add = definetti.add_argument
    add(
        "--hypothesis",
        default="independence",
        help="a name, or polynomials such as 'p[a,x] = p[b,x]' (default independence)",
    )
    add(
        "--option",
        type=_option,
        action="append",
        metavar="NAME=VALUE",
        help="an option of the hypothesis; repeatable",
    )
    add("--form", choices=["polynomial", "log"])
    add("--basis", choices=["lattice", "markov", "groebner", "graver"])
    add("--base", type=float, help="the base Dirichlet's parameter (default 1)")
    add("--concentration", type=float, metavar="B", help="fit at one B, instead of drawing the curve")
    add(
        "--concentrations", type=numbers, metavar="B,B", help="the curve's points (default: until it settles)"
    )
    add("--method", choices=["smc", "nuts"], help="of the curve")
    add("--particles", type=int, metavar="N", help="in each replicate of the curve")

    add = linkset.add_argument
    add("--signed", action="store_true", help="let events avoid one another")
    add("--max-order", type=int, metavar="K", help="the most variables in a linkset")
    add(
        "--linksets",
        type=names,
        action="extend",
        metavar="101,110",
        help="keep just these, and the single variables",
    )

    add = loglinear.add_argument
    add("--formula", help="such as 'a*b + c', or a name such as quasi_symmetry")
    add(
        "--edge",
        type=names,
        action="append",
        metavar="A,B[,COLOUR]",
        help="an edge of a coloured graph; repeatable",
    )
    add(
        "--prior-scale",
        type=_prior_scale,
        help="of the coefficients: a number or 'adaptive' (default: 1 for a model, adaptive for a search)",
    )
    add(
        "--graph-prior",
        choices=("edges", "models"),
        help="what a search takes as equally likely (default edges)",
    )
    add(
        "--ordinal",
        type=names,
        action="append",
        metavar="A,B|COLOUR",
        help="a linear-by-linear edge or colour; repeatable",
    )
    add(
        "--scores",
        type=_scores,
        action="append",
        metavar="A=0,10,50",
        help="of an ordered variable; repeatable",
    )
    for flag, text in (
        ("--row-column", "Goodman's RC(1), which estimates scores for two variables"),
        ("--homogeneous", "with --row-column: the same scores for both"),
        ("--diagonal", "with --row-column: a parameter for each cell whose labels agree"),
    ):
        add(flag, action="store_true", default=None, help=text)
    add("--max-steps", type=int, metavar="N", help="of each walk in a stochastic search")

    for each in (linkset, loglinear):
        each.add_argument(
            "--mle", action="store_true", help="print the maximum likelihood estimates, and sample nothing"
        )
    for each, samplers in (
        (proportions, ["exact"]),
        (implicative, ["exact"]),
        (definetti, ["metropolis", "langevin"]),
        (linkset, ["exact"]),
        (loglinear, []),
    ):
        _add_sampling(each, *samplers)
    for each in (describe, analyze, proportions, implicative, definetti, linkset, loglinear):
        _add_reading(each)
        _add_output(each, results=each is not describe)
    rerun.add_argument("source", metavar="FIT.nc")
    _add_output(rerun, seeded=False)
    return parser
