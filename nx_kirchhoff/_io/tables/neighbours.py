"""Lists of neighbours: networkx's two kinds, LGL, and Cytoscape's SIF."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..decoding.fields import BLANKS, is_fraction, is_number, split, to_number
from ..decoding.labels import index_texts
from ..decoding.text import data_lines, filled_lines, head
from ..listing import TELLING, Listing, Notes, malformed, quote, two_sides, uses_values
from ..options import Options
from .dialects import has_dictionaries, without_dictionaries
from .shape.names import named_ends
from .shape.sample import SAMPLE, Sample

NETWORKX = re.compile(rb"#.*\n# GMT \w{3} \w{3} ")
# A node, a colon, and its neighbours, which may stand in brackets.
MARKED = re.compile(r'\s*+("[^"]*+"|[^\t:,;"]++):(?:\s++|$)\[?(.*?)\]?$')
LGL_NODE = re.compile(r"# (\S+)\s*$")


@dataclass
class _List:
    """A node, the line that names it, its neighbours, and any weights."""

    line: int
    node: str
    neighbours: list[str] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)


class Lists(NamedTuple):
    name: str
    parse: Callable[[Sample, Options], Iterator[_List]]
    directed: bool | None = None


def find_lists(name: str, sample: Sample, options: Options) -> Lists | None:
    stated, start = options.layout == "neighbours", head(sample.text)
    if _is_multiline(sample):
        return Lists("networkx's multiline lists of neighbours", _multiline)
    if _is_lgl(start, stated or name.endswith(".lgl")):
        return Lists("LGL", _lgl, False)
    if name.endswith(".sif") and not stated and not any(map(is_number, _column(sample, 1))):
        return Lists("SIF", _sif)
    if stated or _is_plain(sample, bool(NETWORKX.match(start)), name.endswith((".adjlist", ".adj"))):
        return Lists("a node and its neighbours on each line", _plain)
    return None


def read_lists(kind: Lists, sample: Sample, options: Options, notes: Notes) -> Listing:
    notes.append(
        f"read the file as {kind.name}" + '; layout="edges" reads edges' * (options.layout == "auto")
    )
    lists = list(kind.parse(sample, options))
    if not lists:
        raise ValueError("the file lists no nodes")
    if options.layout == "auto" and NETWORKX.match(head(sample.text)):
        _check_complete(lists)
    owners = np.repeat(np.arange(len(lists)), [len(found.neighbours) for found in lists])
    lines = np.array([found.line for found in lists])
    starts = np.array([found.node for found in lists], dtype=object)
    ends = np.array([label for found in lists for label in found.neighbours], dtype=object)
    directed = kind.directed
    if options.bipartite and len(ends):
        left, sources = index_texts(starts, lambda places: lines[places[0]], notes)
        right, targets = index_texts(ends, lambda places: lines[owners[places[0]]], notes)
        nodes, targets, directed = two_sides(left, right, notes), targets + len(left), False
    else:
        places = np.concatenate([lines, lines[owners]])
        nodes, codes = index_texts(np.concatenate([starts, ends]), lambda at: places[at].min(), notes)
        sources, targets = codes[: len(lists)], codes[len(lists) :]
    weights = np.array([weight for found in lists for weight in found.weights])
    weighted = bool((weights != 1).any())
    # Those of the multiline kind were chosen by name.
    if weighted and (kind.parse is _multiline or uses_values(options.weight, True, kind.name)):
        notes.append("read the numbers after the neighbours as weights; weight=None ignores them")
        return Listing(nodes, sources[owners], targets, weights, directed, line_of=lambda i: lines[owners[i]])
    uses_values("auto" if len(weights) else options.weight, False, "neighbours'")
    return Listing(nodes, sources[owners], targets, None, directed)


def _check_complete(lists: list[_List]) -> None:
    """networkx gives each node one list, even if it is empty."""
    counts = Counter(found.node for found in lists)
    for found in lists:
        for label in (found.node, *found.neighbours):
            if counts[label] != 1:
                raise malformed(
                    found.line,
                    f"{quote(label)} starts {counts[label]} lists, where networkx writes one for each; "
                    "the file is truncated, or its labels hold spaces: save it with tabs between them, "
                    'or insist with layout="neighbours"',
                )


def _column(sample: Sample, index: int) -> list[str]:
    return [row.fields[index] for row in sample.rows if len(row.fields) > index]


def _is_plain(sample: Sample, signed: bool, suffixed: bool) -> bool:
    """Without networkx's signature: each node starts one line, and the lines are ragged or start `node:`."""
    if has_dictionaries(sample.text):
        return False
    lines = [line.content for line in sample.lines]
    marked = [found[1] for line in lines if (found := MARKED.match(line))]
    # A label with spaces, such as a film's title, may hold a colon of its own.
    plain = len(set(marked)) == len(marked) or not any(" " in node for node in marked)
    if signed or (len(marked) == len(lines) > 1 and plain):
        return True
    separator = _separator(sample)
    rows = [row for line in lines if (row := split(line, separator))]
    nodes, widths = {row[0] for row in rows}, {len(row) for row in rows}
    if len(nodes) < len(rows) or len(widths) < 2 or any(map(_is_header, rows[:3])):
        return False
    labels = [label for row in rows for label in row]
    if any(map(is_fraction, labels)) or len(set(map(is_number, labels))) > 1 or not all(labels):
        return False
    further = [label for row in rows for label in row[2:]]
    known = nodes | {row[1] for row in rows if len(row) > 1}
    recur = bool(further) and 2 * sum(label in known for label in further) > len(further)
    if suffixed or not is_number(labels[0]):
        return suffixed or (recur and len(rows) > 2)
    arcs = {(row[0], label) for row in rows for label in row[1:]}
    if len(rows) > 3 and all((second, first) in arcs for first, second in arcs):
        return True
    # Two widths are also those of edges with a field missing or to spare.
    simple = all(len(set(row[1:])) == len(row) - 1 for row in rows)
    return len(widths) > 2 and simple and (recur or len(rows) > TELLING)


def _is_header(row: list[str]) -> bool:
    return bool(named_ends(row)) and not all(label[-1:].isdigit() for label in row)


def _separator(sample: Sample) -> str:
    """Many lines may hold a lone node, and so hide the separator from a vote."""
    lines = [re.sub(r'"[^"]*+"', "", line.content).strip() for line in sample.lines]
    return next((mark for mark in "\t;,|" if any(mark in line for line in lines)), BLANKS)


def _plain(sample: Sample, options: Options) -> Iterator[_List]:
    separator, colons = _separator(sample), MARKED.match(sample.lines[-1].content) is not None
    for number, _, line in itertools.islice(data_lines(sample.text), bool(options.header), None):
        if marked := (MARKED.match(line.rstrip()) if colons else None):
            node, neighbours = (
                _unquoted(marked[1]),
                [label.strip("'") for label in split(marked[2], separator)],
            )
        else:
            node, *neighbours = split(line, separator) or [""]
        yield _List(number, node, [label for label in neighbours if label])


def _sif(sample: Sample, options: Options) -> Iterator[_List]:
    """A node, a relation and its targets. Tabs separate them if there are any."""
    separator = "\t" if b"\t" in sample.text else sample.separator if sample.separator in ",;" else BLANKS
    header = options.header or (options.header is None and bool(named_ends(sample.rows[0].fields)))
    for number, _, line in itertools.islice(data_lines(sample.text), header, None):
        fields = split(line, separator)
        if len(fields) == 2 and sample.width > 2:
            raise malformed(number, f"{quote(line)} has a relation but no target")
        yield _List(number, fields[0], fields[2:] or fields[1:])


def _is_multiline(sample: Sample) -> bool:
    """`node count`, and below it that many lines of `neighbour {attributes}`."""
    lines = [line.content.rstrip() for line in sample.lines]
    first = next((index for index, line in enumerate(lines) if line.endswith("}")), 0)
    counted = [re.fullmatch(r"(.*)[ \t,;|](\d+)", line) for line in lines[:first]]
    return first > 0 and all(counted) and has_dictionaries(sample.text) and _count(lines[first - 1]) > 0


def _count(line: str) -> int:
    found = re.search(r"[ \t,;|](\d{1,12})$", line)
    return int(found[1]) if found else -1


def _multiline(sample: Sample, options: Options) -> Iterator[_List]:
    text, weighted = without_dictionaries(sample.text, options.weight)
    lines = data_lines(text)
    for number, _, line in lines:
        if (count := _count(line.rstrip())) < 0:
            raise malformed(number, f"{quote(line)} should be a node and the number of its neighbours")
        found = _List(number, _without_last(line)[0])
        for below in itertools.islice(lines, count):
            label, weight = _without_last(below.content) if weighted else (_unquoted(below.content), "1")
            found.neighbours.append(label)
            found.weights.append(_weight(weight, below.number))
        if len(found.neighbours) < count:
            raise malformed(number, f"the file is truncated: this node has fewer than its {count} neighbours")
        yield found


def _without_last(line: str) -> tuple[str, str]:
    """A label, which may hold spaces, and the field after it."""
    line = line.strip()
    cut = max(map(line.rfind, " \t,;|"))
    return _unquoted(line[: max(cut, 0)]), line[cut + 1 :]


def _unquoted(label: str) -> str:
    label = label.strip()
    return label[1:-1].replace('""', '"') if label[:1] == label[-1:] == '"' else label


def _weight(text: str, line: int) -> float:
    if not np.isfinite(weight := to_number(text)):
        raise malformed(line, f"the weight {quote(text)} is not a finite number")
    return weight


def _is_lgl(start: bytes, stated: bool) -> bool:
    """`# node`, and below it a line for each neighbour. An edge list may have comments of one word too."""
    first = itertools.islice(filled_lines(start[: start.rfind(b"\n") + 1]), SAMPLE)
    lines = [line.content for line in first if line.content.strip()]
    heads = [found[1] for line in lines if (found := LGL_NODE.match(line))]
    rows = [line.split() for line in lines if not LGL_NODE.match(line)]
    if (
        not lines
        or not LGL_NODE.match(lines[0])
        or not all(len(row) < 3 and row[0][0] != "#" for row in rows)
    ):
        return False
    if not all(is_number(weight) for row in rows for weight in row[1:]):
        return False
    if stated or (all(len(row) == 1 for row in rows) and not any(re.search("[,;|]", row[0]) for row in rows)):
        return True
    # Edges that are grouped under their source name it again at once.
    grouped = any(line.split() == ["#", below.split()[0]] for line, below in itertools.pairwise(lines))
    if grouped or not {row[0] for row in rows}.intersection(heads):
        return False
    if all(is_number(row[0]) and not is_fraction(row[-1]) for row in rows):
        raise ValueError('this may be LGL, or edges with comments; say layout="neighbours" or layout="edges"')
    return True


def _lgl(sample: Sample, options: Options) -> Iterator[_List]:
    found = None
    for number, _, line in filled_lines(sample.text):
        if node := LGL_NODE.match(line):
            if found:
                yield found
            found = _List(number, node[1])
        elif found is None or len(fields := line.split()) > 2:
            raise malformed(number, f"{quote(line)} should be `# node`, or a neighbour and its weight")
        elif fields:
            found.neighbours.append(fields[0])
            found.weights.append(_weight(fields[1], number) if fields[1:] else 1.0)
    if found:
        yield found
