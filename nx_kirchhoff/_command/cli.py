"""The command ``nx-kirchhoff``. The library loads only once the flags are parsed, so help is quick."""

from __future__ import annotations

import argparse
import contextlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .flags import PROGRAM, make_parser, with_flags

if TYPE_CHECKING:
    from .._doors import Estimator
    from .report import Source

# The last two are what a shell reports for SIGINT and SIGPIPE.
BAD_INPUT, INTERRUPTED, CLOSED_PIPE = 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command, and returns its exit status."""
    options = make_parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            _run(options)
    except KeyboardInterrupt:
        _say("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more as it exits, which would fail aloud.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return CLOSED_PIPE
    except (ValueError, TypeError, OSError, MemoryError) as error:
        _say(f"error: {_explain(error)}")
        return BAD_INPUT
    return 0


def _say(message: str) -> None:
    with contextlib.suppress(OSError):
        print(f"{PROGRAM}: {message}", file=sys.stderr)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _say(f"note: {with_flags(str(message))}")


def _explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "there is not enough memory for this file"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename or 'output'}: {error.strerror}"
    return with_flags(" ".join(str(error).splitlines()))


def _run(options: argparse.Namespace) -> None:
    from .._runtime import AccuracyWarning
    from . import figure, report

    warnings.simplefilter("always", AccuracyWarning)
    if options.plot is not None:
        figure.check_destination(options.plot, options.file)
    estimator, source = _prepare(options)
    if options.command == "cdf":
        cdf = estimator.spectral_cdf(method=options.method, tol=options.tol)
        _write(report.cdf_report(source, cdf, options.at, options.format))
        if options.plot is not None:
            figure.save_cdf(options.plot, source, cdf)
    else:
        moments = estimator.stieltjes_moments(options.q, rtol=options.tol)
        _write(report.moments_report(source, moments, options.format))
        if options.plot is not None:
            figure.save_moments(options.plot, source, moments)


def _prepare(options: argparse.Namespace) -> tuple[Estimator, Source]:
    from .._doors import Estimator
    from .._files import read_file
    from .report import describe

    as_is = options.matrix == "as-is"
    W, nodes, notes = read_file(options.file, options.weight, options.symmetrize, as_is=as_is)
    if options.matrix not in ("as-is", "signed", "adjacency"):
        _refuse_negative_weights(options.file, W, nodes)
    shared = {"rng": options.seed, "workers": options.workers}
    if as_is:
        estimator = Estimator.from_matrix(W, **shared)
    else:
        estimator = Estimator.from_adjacency(W, matrix=options.matrix, **shared)
    for note in notes:
        advice = "; --matrix as-is takes the matrix itself" * note.endswith("diagonal as self-loops")
        _say(f"note: {with_flags(note)}{advice}")
    return estimator, describe(Path(options.file).name, options.matrix, W)


def _refuse_negative_weights(file: str, W: Any, nodes: Sequence[object]) -> None:
    """The library would too, but knows neither the file's labels nor that it may hold a matrix."""
    if W.nnz and W.data.min() < 0:
        at = W.data.argmin()
        row, column = nodes[W.indptr.searchsorted(at, "right") - 1], nodes[W.indices[at]]
        raise ValueError(
            f"{file}: there are negative weights, such as {W.data[at]:g} between {row!r} and {column!r}; "
            "use --matrix as-is if the file is itself the matrix, --matrix signed for a graph with signs, "
            "or --weight none to ignore the values"
        )


def _write(report: str) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # The file's name may not fit the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    print(report, flush=True)
