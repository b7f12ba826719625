"""Labels that hold spaces, in a table that spaces also separate, as networkx writes `Ann Lee Bob Ray`.

Words that start one line and end another are a label. A line with a known label at one end gives away
its other one, and so on through the network.
"""

from __future__ import annotations

import itertools
from collections import defaultdict

from ..decoding.fields import BLANKS, is_number, quoted
from ..decoding.text import data_lines
from ..listing import Notes, malformed, quote
from .names import named_ends
from .sample import Sample

# Words in the two labels of an edge, at most, since every cut between them is tried. Chosen by judgement.
MOST_WORDS = 24
# Lines that are searched for a label of several words. Chosen by judgement, to bound the time.
SEARCHED = 20_000


def with_quoted_labels(sample: Sample, trailing: int | None, notes: Notes) -> bytes | None:
    """Returns the text with its labels in quotes, or None if none holds a space.

    `trailing` is the number of fields after the labels, where the format tells.
    """
    rows = [row.fields for row in sample.rows]
    if sample.separator != BLANKS or any('"' in line.content for line in sample.lines):
        return None
    if trailing is None:
        if any(is_number(row[0]) or named_ends(row) for row in rows if row):
            return None
        trailing = _trailing(sample, all(is_number(row[-1]) for row in rows if row))
    elif all(len(row) <= 2 + trailing for row in rows):
        return None
    if trailing is None:
        return None
    lines = list(data_lines(sample.text))
    edges = [tuple(line.content.split()[: -trailing or None]) for line in lines]
    labels = _labels(set(edges))
    rewritten, previous = [], 0
    for line, edge in zip(lines, edges, strict=True):
        if len(splits := [pair for pair in _splits(edge) if labels.issuperset(pair)]) != 1:
            cause = f"the labels seem to hold spaces, and {quote(line.content)} does not tell where one ends"
            raise malformed(line.number, f"{cause}; save it with tabs, or name fields with columns=(1, 2)")
        fields = [*(quoted(" ".join(label)) for label in splits[0]), *line.content.split()[len(edge) :]]
        rewritten.append("\n" * (line.number - max(previous, 1)) + "\t".join(fields))
        previous = line.number
    notes.append("the labels hold spaces: told them apart by how they recur")
    return "".join([*rewritten, "\n"]).encode()


Words = tuple[str, ...]


def _trailing(sample: Sample, ends_in_numbers: bool) -> int | None:
    """Returns how many fields must be left out for a label of several words to recur: none, or a weight."""
    for trailing in (0, 1)[: 1 + ends_in_numbers]:
        if any(len(row.fields) > 2 + trailing for row in sample.rows):
            lines = itertools.islice(data_lines(sample.text), SEARCHED)
            edges = {tuple(line.content.split()[: -trailing or None]) for line in lines}
            if any(len(label) > 1 for label in _recurring(edges)):
                return trailing
    return None


def _splits(edge: Words) -> list[tuple[Words, Words]]:
    return [(edge[:cut], edge[cut:]) for cut in range(1, len(edge))] if len(edge) <= MOST_WORDS else []


def _recurring(edges: set[Words]) -> set[Words]:
    """A line of three words does not count: `a b c` and `b c d` may be edges with a third column."""
    pairs = [pair for edge in edges for pair in _splits(edge)]
    found = {first for first, _ in pairs} & {second for _, second in pairs}
    long = {label for edge in edges if len(edge) > 3 for pair in _splits(edge) for label in pair}
    return {label for label in found if len(label) == 1 or label in long}


def _labels(edges: set[Words]) -> set[Words]:
    partners = defaultdict(list)
    for first, second in (pair for edge in edges for pair in _splits(edge)):
        partners[first].append(second)
        partners[second].append(first)
    labels = _recurring(edges) | {(word,) for edge in edges if len(edge) == 2 for word in edge}
    waiting = list(labels)
    while waiting:
        fresh = set(partners[waiting.pop()]) - labels
        labels |= fresh
        waiting += fresh
    # Where one label starts or ends another, the words may have been shared out wrongly.
    return {label for label in labels if not any(part in labels for pair in _splits(label) for part in pair)}
