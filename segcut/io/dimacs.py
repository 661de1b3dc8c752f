"""Reads DIMACS maximum-flow problems, and writes their cuts and flows.

A problem is a line `p max NODES ARCS`, the lines `n NODE s` and `n NODE t`, and a line
`a TAIL HEAD CAPACITY` for each arc. Lines that start with `c` are comments. Nodes count from 1.
"""

import codecs
import contextlib
import gzip
import io
import math
import re
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, NoReturn, TextIO

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array, BoolArray, IntArray
from segcut._runtime.memory import require_memory

STANDARD_INPUT = Path("-")
_BYTES_PER_NODE, _BYTES_PER_ARC = 80, 120  # to read a graph and solve it
_MOST = 2**30 - 1  # nodes or arcs
_CHUNK = 1 << 16  # characters
_LONGEST_LINE = 1 << 20  # but for comments; a small gzip file can hold a line larger than memory
_PLAIN_ARCS = re.compile(r"(?:a(?:[ \t]++[0-9]{1,18}+){3}[ \t]*+\n)++")
_WHOLE = re.compile(r"\+?[0-9]{1,400}")
_DECIMAL = re.compile(r"\+?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:e[+-]?[0-9]+)?", re.IGNORECASE)
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Problem(NamedTuple):
    """The arguments of `segcut.Graph`. Nodes count from 0."""

    n: int
    tails: IntArray
    heads: IntArray
    capacities: Array
    source: int
    sink: int


def read_dimacs(file: Path) -> Problem:
    """The problem in a file, gzipped or not, or in standard input if the file is "-"."""
    parser = _Parser("standard input" if file == STANDARD_INPUT else str(file))
    try:
        with _open_text(file) as text:
            parser.read(text)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise SegcutError(f"{parser.name} is a damaged gzip file. Get a new copy.") from None
    except OSError as error:
        raise SegcutError(f"Cannot read {parser.name}: {error.strerror}.") from None
    return parser.problem()


def format_cut(value: float, source_side: BoolArray) -> bytes:
    lines = (f"n {node}\n" for node in (np.flatnonzero(source_side) + 1).tolist())
    return f"c segcut cut, format 1\ns {value}\n{''.join(lines)}".encode()


def format_flow(value: float, problem: Problem, flows: Array) -> bytes:
    arcs = (problem.tails + 1).tolist(), (problem.heads + 1).tolist(), flows.tolist()
    lines = map("f {} {} {}\n".format, *arcs)
    return f"c segcut flow, format 1\ns {value}\n{''.join(lines)}".encode()


@contextlib.contextmanager
def _open_text(file: Path) -> Iterator[TextIO]:
    with contextlib.ExitStack() as stack:
        stream: Any
        if file != STANDARD_INPUT:
            stream = stack.enter_context(file.open("rb"))
        elif sys.stdin is None:
            raise SegcutError("Standard input is closed. Name a file instead.")
        else:
            stream = stack.enter_context(open(sys.stdin.fileno(), "rb", closefd=False))
        if stream.peek(1).startswith(b"\x1f"):
            stream = stack.enter_context(gzip.open(stream))
        start = stream.peek(4)
        encoding = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
        if encoding is None and b"\0" in start[:2]:  # UTF-16 without a mark, starting in ASCII
            encoding = "utf-16-be" if start[0] == 0 else "utf-16-le"
        # Only comments hold more than ASCII, so their encoding does not matter.
        yield stack.enter_context(io.TextIOWrapper(stream, encoding or "utf-8-sig", "replace"))


class _Parser:
    def __init__(self, name: str) -> None:
        self.name, self._line = name, 0
        self._nodes = self._promised = self._arcs = 0
        self._terminals: dict[str, int] = {}
        self._ends: list[IntArray] = [np.empty((0, 2), np.int32)]
        self._capacities: list[Array] = [np.empty(0, np.uint64)]

    def read(self, text: TextIO) -> None:
        while not self._nodes and (line := self._next_lines(text, 0)):  # a header is judged at once
            self._read_lines(line)
        while chunk := self._next_lines(text, _CHUNK):
            if not self._read_plain_arcs(chunk):
                self._read_lines(chunk)

    def problem(self) -> Problem:
        if not self._nodes:
            raise SegcutError(f"{self.name} has no line `p max NODES ARCS`. Is it a DIMACS file?")
        if self._arcs < self._promised:
            self._fail(
                f"the file ends after {self._arcs} of the {self._promised} arcs that its `p` line "
                "promises. Get the whole file, or correct that line"
            )
        for letter, role in ("s", "source"), ("t", "sink"):
            if letter not in self._terminals:
                raise SegcutError(f"{self.name} names no {role}. Add a line `n NODE {letter}`.")
        ends, capacities = np.concatenate(self._ends), np.concatenate(self._capacities)
        source, sink = self._terminals["s"], self._terminals["t"]
        return Problem(self._nodes, ends[:, 0], ends[:, 1], capacities, source, sink)

    def _next_lines(self, text: TextIO, least: int) -> str:
        """Whole lines of at least so many characters, with an overlong comment cut short."""
        start, rest = text.read(least), text.readline(_LONGEST_LINE)
        lines = start + rest
        if len(rest) == _LONGEST_LINE and not rest.endswith("\n"):
            earlier, newline, last = lines.rpartition("\n")
            if not last.lstrip("\ufeff").lstrip().startswith(("c", "C")):
                if newline:
                    self._read_lines(earlier + newline)
                self._line += 1
                self._fail(f"the line has over {_LONGEST_LINE} characters. Put each arc on its own")
            while rest and not rest.endswith("\n"):
                rest = text.readline(_LONGEST_LINE)
        return lines

    def _read_plain_arcs(self, chunk: str) -> bool:
        """Take a chunk in one go if it holds nothing but faultless arcs in whole numbers."""
        if not _PLAIN_ARCS.fullmatch(chunk):
            return False
        rows = np.fromstring(chunk.replace("a", " "), np.int64, sep=" ").reshape(-1, 3)
        ends = rows[:, :2] - 1
        if ends.min() < 0 or ends.max() >= self._nodes or self._arcs + len(rows) > self._promised:
            return False
        self._ends.append(ends.astype(np.int32))
        self._capacities.append(rows[:, 2].astype(np.uint64))
        self._arcs, self._line = self._arcs + len(rows), self._line + len(rows)
        return True

    def _read_lines(self, chunk: str) -> None:
        ends, capacities = [], []
        for line in chunk.removesuffix("\n").split("\n"):
            self._line += 1
            kind, *words = line.lower().strip("\ufeff\x1a").split() or ["c"]
            if kind.startswith("c"):
                continue
            if kind not in ("p", "n", "a"):
                self._fail(f"a DIMACS line starts with c, p, n or a, not {kind[:20]!r}")
            elif kind == "p":
                self._read_header(words)
            elif not self._nodes:
                self._fail("the line `p max NODES ARCS` must come first")
            elif kind == "n":
                self._read_terminal(words)
            elif len(words) != 3:
                self._fail("expected `a TAIL HEAD CAPACITY`")
            elif self._arcs == self._promised:
                self._fail(f"the `p` line promises only {self._promised} arcs. Correct it")
            else:
                ends.append((self._node(words[0]), self._node(words[1])))
                capacities.append(self._capacity(words[2]))
                self._arcs += 1
        if ends:
            whole = all(isinstance(capacity, int) for capacity in capacities)
            self._ends.append(np.array(ends, np.int32))
            self._capacities.append(np.array(capacities, np.uint64 if whole else np.float64))

    def _read_header(self, words: list[str]) -> None:
        if self._nodes:
            self._fail("this is a second `p` line. Put each problem in a file of its own")
        if len(words) != 3 or words[0] != "max" or not all(map(_WHOLE.fullmatch, words[1:])):
            self._fail("expected `p max NODES ARCS`, the header of a maximum-flow problem")
        nodes, arcs = int(words[1]), int(words[2])
        if nodes < 2:
            self._fail("a problem needs 2 nodes or more, for the source and the sink")
        if max(nodes, arcs) > _MOST:
            self._fail(f"the graph is too large for memory: the limit is {_MOST} nodes or arcs")
        require_memory(
            _BYTES_PER_NODE * nodes + _BYTES_PER_ARC * arcs,
            f"{self.name}, line {self._line}: a graph of {nodes} nodes and {arcs} arcs",
            "Check that line, or allow the process more memory.",
        )
        self._nodes, self._promised = nodes, arcs

    def _read_terminal(self, words: list[str]) -> None:
        if len(words) != 2 or words[1] not in ("s", "t"):
            self._fail("expected `n NODE s` for the source or `n NODE t` for the sink")
        node = self._node(words[0])
        if self._terminals.setdefault(words[1], node) != node:
            self._fail(f"this is a second `n NODE {words[1]}`. There can be only one")
        if self._terminals.get("s") == self._terminals.get("t"):
            self._fail(f"node {node + 1} is both the source and the sink. They must differ")

    def _node(self, word: str) -> int:
        if not (_WHOLE.fullmatch(word) and 1 <= int(word) <= self._nodes):
            self._fail(f"there is no node {word[:20]!r}. The nodes are 1 to {self._nodes}")
        return int(word) - 1

    def _capacity(self, word: str) -> int | float:
        if _WHOLE.fullmatch(word):
            if int(word) >= 2**64:
                self._fail("the capacity does not fit in 64 bits. Write it as 1e20 or as inf")
            return int(word)
        if not (_DECIMAL.fullmatch(word) or word in ("inf", "infinity")):
            self._fail(f"a capacity is a number such as 7 or 2.5, 0 or more, not {word[:20]!r}")
        number = float(word)
        is_whole = math.isfinite(number) and number.is_integer() and number < 2**53
        return int(number) if is_whole else number

    def _fail(self, fault: str) -> NoReturn:
        raise SegcutError(f"{self.name}, line {self._line}: {fault}.")
