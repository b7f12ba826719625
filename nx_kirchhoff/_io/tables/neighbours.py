"""Lists of neighbours: networkx's two kinds, LGL, and Cytoscape's SIF."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator

import numpy as np

from ..decoding.fields import BLANKS, finite, split
from ..decoding.labels import index_texts
from ..decoding.text import data_lines, filled_lines, head
from ..listing import Listing, Notes, malformed, on_lines, quote, two_sides, uses_values
from ..options import Options
from .dialects import LGL_NODE, MARKED, NETWORKX, trailing_count, without_dictionaries
from .names import named_ends
from .sample import Sample

# The line that names a node, the node, its neighbours, and their weights if the format has any.
NodeList = tuple[int, str, list[str], list[float]]


def read_lists(kind: str, sample: Sample, options: Options, notes: Notes) -> Listing:
    """`kind` is "plain", "multiline", "LGL" or "SIF"."""
    notes.append(f"read the file as {kind} lists of neighbours")
    parse = {"plain": _plain, "multiline": _multiline, "LGL": _lgl, "SIF": _sif}[kind]
    lists = list(parse(sample, options))
    if not lists:
        raise ValueError("the file lists no nodes")
    if options.layout == "auto" and NETWORKX.match(head(sample.text)):
        _check_complete(lists)
    owners = np.repeat(np.arange(len(lists)), [len(found[2]) for found in lists])
    lines, starts = np.array([found[0] for found in lists]), np.array([found[1] for found in lists], object)
    ends = np.array([label for found in lists for label in found[2]], dtype=object)
    directed = False if kind == "LGL" else None
    if options.bipartite and len(ends):
        left, sources = index_texts(starts, lambda at: f"line {lines[at[0]]}", notes)
        right, targets = index_texts(ends, lambda at: f"line {lines[owners[at[0]]]}", notes)
        nodes, targets, directed = two_sides(left, right, notes), targets + len(left), False
    else:
        places = np.concatenate([lines, lines[owners]])
        labels = np.concatenate([starts, ends])
        nodes, codes = index_texts(labels, lambda at: f"line {places[at].min()}", notes)
        sources, targets = codes[: len(lists)], codes[len(lists) :]
    weights = np.array([weight for found in lists for weight in found[3]])
    weighted = bool((weights != 1).any())
    # The weights of the multiline kind were chosen by name.
    if weighted and (kind == "multiline" or uses_values(options.weight, True, kind)):
        notes.append("read the numbers after the neighbours as weights; weight=None ignores them")
        return Listing(nodes, sources[owners], targets, weights, directed, place_of=on_lines(lines[owners]))
    uses_values("auto" if len(weights) else options.weight, False, "neighbours'")
    return Listing(nodes, sources[owners], targets, None, directed)


def _check_complete(lists: list[NodeList]) -> None:
    """networkx gives each node one list, even if it is empty."""
    counts = Counter(found[1] for found in lists)
    for line, node, neighbours, _ in lists:
        for label in (label for label in (node, *neighbours) if counts[label] != 1):
            cause = f"{quote(label)} starts {counts[label]} lists, where networkx writes one for each"
            advice = 'save it with tabs between them, or insist with layout="neighbours"'
            raise malformed(line, f"{cause}; the file is truncated, or its labels hold spaces: {advice}")


def _plain(sample: Sample, options: Options) -> Iterator[NodeList]:
    separator, colons = sample.list_separator, MARKED.match(sample.lines[-1].content) is not None
    for number, _, line in itertools.islice(data_lines(sample.text), bool(options.header), None):
        if marked := (MARKED.match(line.rstrip()) if colons else None):
            fields = [_unquoted(marked[1]), *(label.strip("'") for label in split(marked[2], separator))]
        else:
            fields = split(line, separator) or [""]
        yield number, fields[0], [label for label in fields[1:] if label], []


def _sif(sample: Sample, options: Options) -> Iterator[NodeList]:
    """A node, a relation and its targets. Tabs separate them if there are any."""
    separator = "\t" if b"\t" in sample.text else sample.separator if sample.separator in ",;" else BLANKS
    header = options.header or (options.header is None and bool(named_ends(sample.rows[0].fields)))
    for number, _, line in itertools.islice(data_lines(sample.text), header, None):
        fields = split(line, separator)
        if len(fields) == 2 and sample.width > 2:
            raise malformed(number, f"{quote(line)} has a relation but no target")
        yield number, fields[0], fields[2:] or fields[1:], []


def _multiline(sample: Sample, options: Options) -> Iterator[NodeList]:
    text, weighted = without_dictionaries(sample.text, options.weight)
    lines = data_lines(text)
    for number, _, line in lines:
        if (count := trailing_count(line)) < 0:
            raise malformed(number, f"{quote(line)} should be a node and the number of its neighbours")
        below = list(itertools.islice(lines, count))
        if len(below) < count:
            raise malformed(number, f"the file is truncated: this node has fewer than its {count} neighbours")
        pairs = [_without_last(row.content) if weighted else (_unquoted(row.content), "1") for row in below]
        weights = [finite(pair[1], row.number) for pair, row in zip(pairs, below, strict=True)]
        yield number, _without_last(line)[0], [pair[0] for pair in pairs], weights


def _without_last(line: str) -> tuple[str, str]:
    """Returns a label, which may hold spaces, and the field after it."""
    line = line.strip()
    cut = max(map(line.rfind, " \t,;|"))
    return _unquoted(line[: max(cut, 0)]), line[cut + 1 :]


def _unquoted(label: str) -> str:
    label = label.strip()
    return label[1:-1].replace('""', '"') if label[:1] == label[-1:] == '"' else label


def _lgl(sample: Sample, options: Options) -> Iterator[NodeList]:
    lists: list[NodeList] = []
    for number, _, line in filled_lines(sample.text):
        if node := LGL_NODE.match(line):
            lists.append((number, node[1], [], []))
        elif not lists or len(fields := line.split()) > 2:
            raise malformed(number, f"{quote(line)} should be `# node`, or a neighbour and its weight")
        elif fields:
            lists[-1][2].append(fields[0])
            lists[-1][3].append(finite(fields[1], number) if fields[1:] else 1.0)
    return iter(lists)
