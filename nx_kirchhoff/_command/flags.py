"""The command's flags, and their names in place of Python's options. Nothing heavy is imported here."""

from __future__ import annotations

import argparse
import math
import re
from typing import Any, NoReturn

PROGRAM = "nx-kirchhoff"
MATRICES = ("laplacian", "normalized", "adjacency", "signless", "signed", "as-is")
METHODS = ("auto", "forest", "pointwise", "lanczos", "exact")
EXAMPLES = f"""examples:
  {PROGRAM} cdf network.txt.gz --plot spectrum.png
  {PROGRAM} cdf matrix.mtx --matrix as-is --at -1 0 1e3 --format json
  {PROGRAM} moments network.csv --q 0.1 1 10"""
OPTION = re.compile(
    r"""\b(matrix|weight|symmetrize|method|tol|workers)=(?:"([^"]*)"|'([^']*)'|([\w.+-]*\w))"""
)
BARE_OPTIONS = {"qs": "--q", "rtol": "--tol", "tol": "--tol", "rng": "--seed", "workers": "--workers"}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **options)
        # argparse takes -1e-3 and -inf for flags, and has no public way to say otherwise.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{PROGRAM}: error: {message} (see {self.prog} --help)\n")


def with_flags(message: str) -> str:
    """A message of the library, with `weight=None` as `--weight none`, and so on."""

    def flag(option: re.Match[str]) -> str:
        value = option[2] or option[3] or option[4] or "''"
        return f"--{option[1]} {'none' if value == 'None' else value}"

    message = OPTION.sub(flag, message).replace('max, "sum" or "mean"', "max, sum or mean")
    bare = rf"(?<![^\s(])({'|'.join(BARE_OPTIONS)})(?:=|(?![^\s,;)]))"
    return re.sub(bare, lambda option: BARE_OPTIONS[option[1]] + " " * option[0].endswith("="), message)


def _real(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite number")
    return value


def _positive(text: str) -> float:
    if (value := _real(text)) <= 0:
        raise argparse.ArgumentTypeError(f"{text} is not positive")
    return value


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 up")
    return int(text)


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 up")
    return int(text)


def _weight(text: str) -> str | None:
    return None if text.lower() == "none" else text


def _add_input(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "file",
        metavar="FILE",
        help="an edge list, Matrix Market, METIS, .npz, GML, GraphML or Pajek file, compressed or not",
    )
    command.add_argument(
        "--matrix",
        choices=MATRICES,
        default="laplacian",
        help="a matrix of the graph, or as-is for the file's own symmetric matrix (default: laplacian)",
    )
    command.add_argument(
        "--weight",
        type=_weight,
        default="auto",
        help="a column's name or number (from 1), an attribute, or none "
        "(default: the one named weight or value, else a third column of numbers)",
    )
    command.add_argument(
        "--symmetrize",
        choices=("auto", "max", "sum", "mean"),
        default="auto",
        help="how to merge a pair listed more than once (default: one edge, if the weights agree)",
    )


def _add_work_and_output(command: argparse.ArgumentParser, tolerance: str) -> None:
    command.add_argument("--tol", type=_positive, help=tolerance)
    command.add_argument("--seed", type=_seed, help="makes the result repeatable")
    command.add_argument("--workers", type=_count, help="threads (default: every usable core)")
    command.add_argument("--format", choices=("table", "csv", "json"), default="table", help="default: table")
    command.add_argument("--plot", metavar="FILE", help="also draw a picture, such as a .png, .svg or .pdf")


def make_parser() -> argparse.ArgumentParser:
    about = "Estimate the eigenvalue distribution of a network or a symmetric matrix in a file."
    parser = _Parser(prog=PROGRAM, description=about, epilog=EXAMPLES)
    commands = parser.add_subparsers(dest="command", required=True, metavar="{cdf,moments}")
    numbers: dict[str, Any] = {"nargs": "+", "action": "extend"}

    about = "the fraction of the eigenvalues that are at most x"
    cdf = commands.add_parser("cdf", help=about, description=f"Estimate {about}.", epilog=EXAMPLES)
    _add_input(cdf)
    cdf.add_argument("--at", type=_real, metavar="X", help="the values of x to report", **numbers)
    cdf.add_argument("--method", choices=METHODS, default="auto", help="default: auto")
    _add_work_and_output(cdf, "the mean error of the CDF to aim for, such as 0.002")

    about = "the mean of (q / (q + eigenvalue))^k, for k = 1 to 4"
    moments = commands.add_parser("moments", help=about, description=f"Estimate {about}.", epilog=EXAMPLES)
    _add_input(moments)
    moments.add_argument("--q", type=_positive, required=True, help="the values of q", **numbers)
    _add_work_and_output(moments, "the relative standard error to aim for, such as 0.002")
    return parser
