import gzip
import random
from collections import Counter

import pytest

from segcut import Graph, SegcutError
from segcut.io.dimacs import read_dimacs

PROBLEM = "c a graph\np max 4 4\nn 1 s\nn 4 t\na 1 2 5\na 2 3 2\na 3 4 7\na 1 4 1\n"
WORDS = [
    *["", "0", "-1", "+2", "3", "2.5", ".", "1e3", "1e999", "1e-999", "inf", "nan", "0x1", "1_0"],
    *[str(2**bits - 1) for bits in (30, 31, 63, 64)],
    *[str(2**64), "9" * 400, "9" * 5000, "1e" + "9" * 5000, "0" * 30 + "1"],
    *["a", "c", "n", "p", "s", "t", "max", "\n", "\r", "\t", "\0", "\x1a", "\x1c", "\x85"],
    *["\ufeff", "\u0663", "\u00b2", "\u0130nf", "\u2028"],
]
ENCODINGS = ["utf-8"] * 6 + ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"]


def mutated_text(rng):
    lines = [line.split() for line in PROBLEM.splitlines()]
    for _ in range(rng.randrange(3)):
        line, change = rng.choice(lines), rng.random()
        if change < 0.6:
            line[rng.randrange(len(line))] = rng.choice(WORDS)
        elif change < 0.7:
            line.insert(rng.randrange(len(line)), rng.choice(WORDS))
        elif change < 0.85:
            lines.insert(rng.randrange(len(lines)), line.copy())
        else:
            lines.remove(line)
    return rng.choice(["\n", "\r\n", "\r"]).join(map(" ".join, lines)) + rng.choice(["", "\n"])


def damaged(data, rng):
    if rng.random() < 0.75:
        return data
    start = rng.randrange(len(data) + 1)
    return data[:start] + rng.randbytes(rng.randrange(4)) + data[start + rng.choice([0, 1, 999]) :]


def test_any_file_gives_a_graph_or_an_error_of_one_line(tmp_path, monkeypatch):
    monkeypatch.setattr("segcut._runtime.memory.available_memory", lambda: 2**30)
    rng, file, outcomes = random.Random(0), tmp_path / "fuzzed.max", Counter()
    for _ in range(1500):
        data = damaged(mutated_text(rng).encode(rng.choice(ENCODINGS)), rng)
        file.write_bytes(damaged(gzip.compress(data, mtime=0), rng) if rng.random() < 0.3 else data)
        try:
            problem = read_dimacs(file)
        except SegcutError as error:
            assert file.name in str(error) and len(str(error).splitlines()) == 1
            outcomes["refused"] += 1
        else:
            Graph(*problem)  # raises if the parser let a bad node or capacity through
            outcomes["read"] += 1
    assert min(outcomes["read"], outcomes["refused"]) > 250


@pytest.mark.parametrize("before", ["p max", "a 2 3"])
def test_only_a_comment_may_be_of_any_length(tmp_path, before):
    file, line = tmp_path / "long.max", PROBLEM[: PROBLEM.index(before)].count("\n") + 1
    file.write_text(PROBLEM.replace(before, f"c {'x' * 3_000_000}\n{before}"))
    assert read_dimacs(file).capacities.tolist() == [5, 2, 7, 1]
    file.write_text(PROBLEM.replace(before, f"{'x' * 3_000_000}\n{before}"))
    with pytest.raises(SegcutError, match=f"line {line}: the line has over"):
        read_dimacs(file)
