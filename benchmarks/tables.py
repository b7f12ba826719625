"""Markdown tables, printed as their rows arrive."""

from collections.abc import Iterable, Sequence

Row = Sequence[str]
BLANK = "–"


def show(columns: Row, rows: Iterable[Row]) -> None:
    print(f"| {' | '.join(columns)} |\n|{'---|' * len(columns)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def figure(value: float) -> str:
    """Three digits, without an exponent when large."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def duration(seconds: float) -> str:
    return f"{figure(seconds)} s" if seconds >= 1 else f"{figure(1000 * seconds)} ms"


def percent(share: float) -> str:
    return f"{share:.2%}" if share >= 0.001 else f"{share:.3%}"


def megabytes(size: float) -> str:
    return f"{figure(size / 1e6)} MB"
