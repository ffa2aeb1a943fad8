"""The command line's arguments. Nothing heavy is imported here, so that --help is quick."""

import argparse
import re
from collections.abc import Sequence
from typing import NoReturn

from crossbayes import __version__
from crossbayes.cli import reading
from crossbayes.cli.syntax import numbers
from crossbayes.tables.errors import InputError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See '{self.prog} --help'.")


def with_values_attached(words: Sequence[str]) -> list[str]:
    """Join a flag to a value that starts with a minus, such as -99,-77, which argparse takes for a flag."""
    joined: list[str] = []
    for word in words:
        is_value = word.startswith("-") and not re.fullmatch(r"--?|-h|--[a-z].*", word, re.S)
        if joined[-1:] == ["--missing"] and word == "--":
            joined.append('"--"')  # argparse drops a bare one
        elif is_value and joined and re.fullmatch(r"--[a-z-]+", joined[-1]):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _prior_scale(text: str) -> float | str:
    try:
        return text if text == "adaptive" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number or 'adaptive', not {text!r}") from None


def _add_output(parser: argparse.ArgumentParser, *, results: bool = True, seeded: bool = True) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--format", choices=["text", "csv", "json"], default="text", help="of what is printed")
    if results:
        add("--report", metavar="F.html", help="write a self-contained report")
        add("--title", metavar="TEXT", help="of the report (default: the file's name)")
        add("--export", metavar="DIR", help="write the report's tables as CSV and its figures as SVG")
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
        each.add_argument("--given", action="append", metavar="A,B", help="variables whose margin was fixed")

    for add in (analyze.add_argument, proportions.add_argument):
        add("--outcome", metavar="A", help="the variable whose risk is compared")
        add("--exposure", metavar="B", help="the variable whose levels are compared")
        add("--adjust", action="append", metavar="C,D", help="variables to stratify and standardise by")
        add("--reference", metavar="LABEL", help="the level of the exposure to compare with")

    add = proportions.add_argument
    add(
        "--prior",
        type=numbers,
        metavar="W[,W]",
        help="the weight of every cell, or of each (default: 2 in all for each multinomial)",
    )
    add("--positive", action="append", metavar="X,Y", help="the levels of the outcome that count")
    add("--association", metavar="A,B", help="Cramér's V, and the trend of ordered variables")
    add("--agreement", metavar="A,B", help="kappa, and the change from A to B")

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
    add("--option", action="append", metavar="NAME=VALUE", help="an option of the hypothesis; repeatable")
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
    add("--linksets", action="append", metavar="101,110", help="keep just these, and the single variables")

    add = loglinear.add_argument
    add("--formula", help="such as 'a*b + c', or a name such as quasi_symmetry")
    add("--edge", action="append", metavar="A,B[,COLOUR]", help="an edge of a coloured graph; repeatable")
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
        action="append",
        metavar="A,B|COLOUR",
        help="a linear-by-linear edge or colour; repeatable",
    )
    add("--scores", action="append", metavar="A=0,10,50", help="of an ordered variable; repeatable")
    for flag, text in (
        ("--row-column", "Goodman's RC(1), which estimates scores for two variables"),
        ("--homogeneous", "with --row-column: the same scores for both"),
        ("--diagonal", "with --row-column: a parameter for each cell whose labels agree"),
    ):
        add(flag, action="store_true", default=None, help=text)
    add("--max-steps", type=int, metavar="N", help="of each walk in a stochastic search")
    add("--max-parameters", type=int, metavar="N", help="of each model in a search")

    for each in (linkset, loglinear):
        each.add_argument(
            "--mle", action="store_true", help="print the maximum likelihood estimates, and sample nothing"
        )
    for each, samplers in (
        (proportions, ["exact", "gibbs"]),
        (implicative, ["exact"]),
        (definetti, ["metropolis", "langevin"]),
        (linkset, ["exact"]),
        (loglinear, []),
    ):
        _add_sampling(each, *samplers)
    for each in (describe, analyze, proportions, implicative, definetti, linkset, loglinear):
        reading.add_flags(each)
        _add_output(each, results=each is not describe)
    rerun.add_argument("source", metavar="FIT.nc")
    _add_output(rerun, seeded=False)
    return parser
