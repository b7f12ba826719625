"""Spellings that are no table as they stand. Each is rewritten as one, keeping its lines if it can."""

from __future__ import annotations

import ast
import itertools
import re

from ..decoding.fields import is_number, quoted
from ..decoding.text import Line, data_lines, head
from ..options import Weight
from .sample import PREAMBLE, Sample, take_sample

ARROW = r"<?[-=]{1,2}>|<-{1,2}|--|[→←↔—–]"
TUPLE = rb"\((?:[^()\n]|\((?:[^()\n]|\([^()\n]*+\))*+\))*+\)"
# Quoted text comes first, so that nothing inside it is touched.
TUPLE_FIELD = re.compile(rb'(?<![^\s,])(?:"[^"\n]*+"|(' + TUPLE + rb")(?![^\s,:]))")
# Numbers in brackets, as numpy, Python and MATLAB print an array. `[0, 1] [1, 1]` is two labels instead.
PRINTED_ARRAY = re.compile(rb"\s*+\[(?![^][\n]*+\][ \t,;]*+\[)(?:[-+\d\s,;eE\[\]]|\.(?!\.))*+")
ENDS_IN_NUMBER = re.compile(r"(?m)(?: ?[:,])? ([-+.\d][-+.\deE]*+);?$")
DICTIONARY = re.compile(rb"(?m)^[^#%\n].*[ \t,;|]\{('.*)?\}[ \t]*+$")
UNCLOSED = "a bracket is not closed; the file is truncated"
# The comments with which networkx starts its lists of neighbours.
NETWORKX = re.compile(rb"#.*\n# GMT \w{3} \w{3} ")
# A node, a colon, and its neighbours, which may stand in brackets.
MARKED = re.compile(r'\s*+("[^"]*+"|[^\t:,;"]++):(?:\s++|$)\[?(.*?)\]?$')
LGL_NODE = re.compile(r"# (\S+)\s*$")
# A line drawn across a table, by Markdown, reStructuredText, Spark or a database's shell.
RULE = re.compile(rb"(?m)^(?=.*(?:---|===|-:?[ ]?\||\|[ ]?:?-))[-=+|: \t]++$")
# One edge as Python prints it, such as `(1, 2)` or `['a', 'b', 0.5]`.
BRACKETED_EDGE = re.compile(r"\s*+[(\[][^()\[\],]++(,[^()\[\],]++){1,2}[)\]],?\s*")
# A collection of edges as Python prints it, such as `[(0, 1), (1, 2)]` or `EdgeView([('a', 'b')])`.
PRINTED_EDGES = re.compile(rb"\s*+(?:\w++ ?= ?)?(?:\w++\()?[\[{]\s*+(?:\(|\[')")


def sample_of(text: bytes) -> tuple[Sample, bool]:
    """Returns a sample of the text as a plain table, and whether its spelling shows that it has a header."""
    top = b"\n".join(head(text).split(b"\n", PREAMBLE)[:PREAMBLE])
    if not (rule := RULE.search(top)):
        return take_sample(_as_table(text)), False
    if cut := re.search(rb"(?m)^only showing top \d+ rows?", text):
        raise ValueError(f"the table is truncated: it ends with {cut[0].decode()!r}")
    text = re.sub(rb"(?m)^\(\d+ rows?\)$", b"", RULE.sub(b"", text))
    above, below = top[: rule.start()].rstrip(b"\n").rpartition(b"\n")[2], top[rule.end() :].lstrip(b"\n")
    if b"|" not in below.partition(b"\n")[0]:
        return take_sample(_as_table(text)), False
    # Text around the table has no bars. A column that numbers the rows may be headed `#`.
    text = re.sub(rb"(?m)^[^|\n]++$|^ *+\| *+(?:#(?= *\|))?|\| *+$", b"", text)
    # A rule under a row of words marks a header. Spark and MySQL draw one more above it.
    names = above or (below.partition(b"\n")[0] if RULE.match(below.partition(b"\n")[2]) else b"")
    return take_sample(text, "|"), b"|" in names and any(map(str.isalpha, names.decode(errors="ignore")))


def trailing_count(line: str) -> int:
    """Returns the whole number that ends a line after a label, or -1."""
    found = re.search(r"[ \t,;|](\d{1,12})$", line.rstrip())
    return int(found[1]) if found else -1


def _printed_edges(text: bytes) -> bytes | None:
    """Returns a line for each edge, or None if the text is not one Python literal."""
    source = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text.decode()).strip()
    source = re.sub(r"(?s)\A(?:\w+ ?= ?)?(?:\w+\((.*)\)|(.*))\Z", r"\1\2", source)
    try:
        edges = ast.literal_eval(source)
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        if source.count("[") + source.count("{") > source.count("]") + source.count("}"):
            raise ValueError(UNCLOSED) from None
        return None
    if not all(isinstance(edge, tuple | list) for edge in edges):
        return None
    fields = ([str(item) if isinstance(item, dict) else quoted(str(item)) for item in edge] for edge in edges)
    return "".join("\t".join(edge) + "\n" for edge in fields).encode()


def _as_table(text: bytes) -> bytes:
    start = head(text)
    if PRINTED_EDGES.match(start) and (edges := _printed_edges(text)):
        return edges
    if PRINTED_ARRAY.fullmatch(start):
        if text.count(b"[") != text.count(b"]"):
            raise ValueError(UNCLOSED)
        # A row in brackets of its own may run over several lines.
        joined = text.replace(b"\n", b" ") if text.count(b"[") > 1 else text
        return joined.translate(bytes.maketrans(b"[,];", b"  \n\n")) + b"\n"
    # The first line may be a header, and the last one cut.
    lines = list(data_lines(start[: start.rfind(b"\n") + 1]))
    lines = lines[len(lines) > 1 :][:100]
    if not lines:
        return text
    if all("\xa0" in line.content and not re.search(r"[ \t,;|]", line.content) for line in lines):
        return text.replace("\xa0".encode(), b" ")
    if all(BRACKETED_EDGE.fullmatch(line.content) for line in lines):
        text = re.sub(rb"(?m)^[ \t]*+[(\[]++|[)\]]{1,2},? {0,9}$", b"", text)
        return re.sub(rb"""(?<![^\s,])'([^'"\n]*+)'(?![^\s,])""", rb'"\1"', text)
    for mark in ("->", "\t"):
        if _parts_lists(mark, [line.content for line in lines]):
            return re.sub(b" ?" + mark.encode(), b": ", text)
    if not any(re.search(r"[\t|]|;.", line.content.rstrip()) for line in lines):
        if _has_loose_arrows(contents := [line.content.strip() for line in lines]):
            return _without_arrows(text, contents)
        if phrase := _phrase(lines):
            return text.replace(f" {phrase} ".encode(), f"\t{phrase}\t".encode())
        if _has_tuples(lines):
            return TUPLE_FIELD.sub(lambda m: quoted(m[1].decode()).encode() if m[1] else m[0], text)
    return text


def has_dictionaries(text: bytes) -> bool:
    return DICTIONARY.search(head(text)[: 2**14]) is not None


def without_dictionaries(text: bytes, weight: Weight) -> tuple[bytes, bool]:
    """networkx writes `u v {'weight': 2}`. The attribute in use becomes a last field, by default 1."""
    key = re.escape(repr("weight" if weight == "auto" else weight)).encode()
    attribute = re.compile(key + rb": (?:np\.\w+\()?([^,})\n]+)")
    weighted = weight is not None and attribute.search(text) is not None
    if not weighted and weight not in (None, "auto"):
        raise ValueError(f"weight={weight!r} is not an attribute of any edge")

    def field(rest: re.Match[bytes]) -> bytes:
        if not rest[0].rstrip().endswith(b"}"):
            return rest[0]
        return rest[1] + (found[1] if (found := attribute.search(rest[0])) else b"1") if weighted else b""

    return re.sub(rb"([ \t,;|])\{.*", field, text), weighted


def _phrase(lines: list[Line]) -> str | None:
    """Returns the words between the first and the last of every line, as in `Ada works with Bo`."""
    words = [line.content.split() for line in lines]
    middles = {" ".join(row[1:-1]) for row in words}
    starts, ends = ({row[end] for row in words if row} for end in (0, -1))
    phrase = middles.pop() if len(middles) == 1 < len(starts & ends) else ""
    return phrase if re.fullmatch(r"[a-z]+( [a-z]+)+", phrase) else None


def _has_tuples(lines: list[Line]) -> bool:
    found = (field[1] for line in lines for field in TUPLE_FIELD.finditer(line.content.encode()))
    pairs = all(re.match(rb"%s[\s,]+\(" % TUPLE, line.content.encode()) for line in lines)
    return any(field and (b"," if pairs else b", ") in field for field in found)


def _parts_lists(mark: str, lines: list[str]) -> bool:
    """Returns whether the mark stands between a node and its neighbours, as in `1 -> 2, 3, 5`."""
    parts = [line.split(mark) for line in lines]
    nodes = {pair[0].strip() for pair in parts}
    if any(len(pair) != 2 for pair in parts) or len(nodes) < len(parts):
        return False
    blanks = mark != "\t" and all(map(str.isdecimal, nodes))
    lists = [re.split(r"[,\s]+" if blanks else r",\s*", rest.strip()) for _, rest in parts]
    further = [label for labels in lists for label in labels[1:]]
    known = nodes | {labels[0] for labels in lists}
    numbers = all(map(str.isdecimal, [*nodes, *further]))
    ragged = len({len(labels) for labels in lists}) > 1
    if numbers and mark != "\t" and not ragged:  # These may be weights.
        return False
    return (numbers and ragged) or 2 * sum(label in known for label in further) > len(further)


def _has_loose_arrows(lines: list[str]) -> bool:
    """Returns whether an arrow parts the nodes of each line, without being a column of its own."""
    lines = [re.sub(TUPLE, b"tuple", line.encode()).decode() for line in lines]
    parts = [re.split(ARROW, ENDS_IN_NUMBER.sub("", line)) for line in lines]
    if not all(len(pair) == 2 and pair[0] and "," not in "".join(pair) for pair in parts):
        return False
    words = [line.split() for line in lines]
    if all(len(row) == len(words[0]) > 2 and re.fullmatch(ARROW, row[1]) for row in words):
        return all(row[2].endswith((":", ",", ";")) or row[-1].endswith(";") for row in words)
    # In `a--b c`, it is part of a label.
    tight = [line for line, pair in zip(lines, parts, strict=True) if not pair[0].endswith(" ")]
    return all(" " not in line or re.search("[-=]>|→", line) for line in tight)


def _without_arrows(text: bytes, lines: list[str]) -> bytes:
    """The arrow becomes a column between tabs, and so does a weight that ends every line."""
    pairs = [[part.strip(" ;") for part in re.split(ARROW, line)] for line in lines]
    # In `Node 1 -> Node 2`, the number is part of the label.
    numbers = [[_final_numbers(pair[end]) for pair in pairs] for end in (0, -1)]
    source = re.sub(f"({ARROW})", r"\t\1\t", re.sub(r"(?m); ?$", "", text.decode()))
    return (ENDS_IN_NUMBER.sub(r"\t\1", source) if min(numbers[1]) > min(numbers[0]) else source).encode()


def _final_numbers(label: str) -> int:
    """Returns how many numbers follow the last word of a label."""
    words = label.replace(":", " ").replace(", ", " ").split()[1:]
    return sum(1 for _ in itertools.takewhile(is_number, reversed(words)))
