import gzip
import json
import subprocess
import sys

import pytest

import segcut
from tests.helpers import command

PROBLEM = "c café\np max 4 4\nn 1 s\nn 4 t\na 1 2 5\na 2 3 2\na 3 4 2\na 1 4 1\n"


@pytest.fixture
def file(tmp_path):
    (tmp_path / "net.txt").write_text(PROBLEM, "utf-8")
    return tmp_path / "net.txt"


@pytest.mark.parametrize(
    "data",
    [
        PROBLEM.encode(),
        PROBLEM.encode("utf-8-sig"),
        PROBLEM.encode("utf-16"),
        PROBLEM.encode("utf-16-be"),
        PROBLEM.encode("latin-1"),
        PROBLEM.replace("\n", "\r\n").encode(),
        PROBLEM.replace("\n", "\r").encode(),
        PROBLEM.replace("\n", " \n\nc remark\n ").replace(" ", "\t").encode(),
        PROBLEM.upper().strip().encode(),
        PROBLEM.replace("2 5", "2 5.0e0").encode(),
        gzip.compress(PROBLEM.encode("utf-8-sig"), mtime=0),
    ],
    ids=range(11),
)
def test_ways_to_save_a_problem(file, data):
    file.write_bytes(data)
    assert command("solve", file) == (0, "3\n", "")


def test_decimal_and_infinite_capacities(file):
    file.write_text(PROBLEM.replace("3 2\n", "3 .25\n").replace("2 5", "2 inf"), "utf-8")
    assert command("solve", file).out == "1.25\n"


def test_standard_input():
    arguments = [sys.executable, "-m", "segcut", "solve", "-", "--json"]
    run = subprocess.run(arguments, input=gzip.compress(PROBLEM.encode()), capture_output=True)
    assert json.loads(run.stdout)["value"] == 3


def test_the_cut_and_the_flow(file):
    cut, flow = file.with_name("cut"), file.with_name("flow")
    assert command("solve", file, "--cut", cut, "--flow", flow).status == 0
    assert cut.read_text() == "c segcut cut, format 1\ns 3\nn 1\nn 2\n"
    assert flow.read_text() == "c segcut flow, format 1\ns 3\nf 1 2 2\nf 2 3 2\nf 3 4 2\nf 1 4 1\n"
    command("solve", file, "--cut", cut, "--maximal")
    assert cut.read_text().endswith("n 1\nn 2\nn 3\n")


def test_the_input_is_never_overwritten(file):
    assert "would be lost" in command("solve", file, "--flow", file).err
    assert file.read_text("utf-8") == PROBLEM


def test_solver_options(file):
    chosen = "solve", file, "--json", "--solver", "push-relabel"
    assert json.loads(command(*chosen).out)["stats"]["global_relabels"] == 1
    plain = command(*chosen, "--option", "global_relabel=false")
    assert json.loads(plain.out)["stats"]["global_relabels"] == 0
    assert command(*chosen, "--option", "gap").status == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("p max 4 4", "p min 4 4", "line 2: expected `p max NODES ARCS`"),
        ("p max 4 4", "c", "line 3: the line `p max NODES ARCS` must come first"),
        ("p max 4 4", "p max 4 99999999999999", "line 2: the graph is too large"),
        ("p max 4 4", "p max 4 5", "line 8: the file ends after 4 of the 5 arcs"),
        ("p max 4 4", "p max 4 3", "line 8: the `p` line promises only 3 arcs"),
        ("n 4 t", "n 1 t", "line 4: node 1 is both"),
        ("n 4 t", "n 2 s", "line 4: this is a second"),
        ("n 4 t", "c", "names no sink"),
        ("a 2 3 2", "a 2 5 2", "line 6: there is no node '5'"),
        ("a 2 3 2", "a 0 3 2", "line 6: there is no node '0'"),
        ("a 2 3 2", "a 2 3", "line 6: expected `a TAIL HEAD CAPACITY`"),
        ("a 2 3 2", "a 2 3 -2", "line 6: a capacity is a number"),
        ("a 2 3 2", "a 2 3 2,5", "line 6: a capacity is a number"),
        ("a 2 3 2", "a 2 3 nan", "line 6: a capacity is a number"),
        ("a 2 3 2", f"a 2 3 {2**64}", "line 6: the capacity does not fit"),
        ("a 2 3 2", "x", "line 6: a DIMACS line starts with"),
        (PROBLEM, "", "Is it a DIMACS file?"),
    ],
)
def test_an_error_names_the_line(file, old, new, message):
    file.write_text(PROBLEM.replace(old, new), "utf-8")
    status, out, err = command("solve", file)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert message in err
    assert file.name in err


def test_a_long_file_is_read_in_chunks_and_still_counts_lines(file):
    lines = ["p max 3 30001", "n 1 s", "n 3 t", *["a 1 2 3", "a 2 3 2"] * 15000]
    file.write_text("\n".join([*lines, "a 2 3 0.5"]))
    assert command("solve", file).out == "30000.5\n"
    lines[20000] = "a 2 4 1"
    file.write_text("\n".join(lines))
    assert "line 20001: there is no node '4'" in command("solve", file).err


def test_a_header_beyond_memory_is_refused(file, monkeypatch):
    monkeypatch.setattr("segcut._runtime.memory.available_memory", lambda: 2**30)
    file.write_text("p max 1000 100000000\nnonsense\n")
    assert "line 1: a graph of 1000 nodes and 100000000 arcs needs" in command("solve", file).err


def test_unreadable_files(file):
    file.write_bytes(gzip.compress(PROBLEM.encode())[:-12])
    assert "damaged gzip file" in command("solve", file).err
    assert "Cannot read" in command("solve", file.with_name("absent")).err


def test_the_list_of_solvers():
    lines = command("solvers").out.splitlines()
    assert [line.split()[0] for line in lines] == segcut.solvers()
    assert all("O(" in line for line in lines)
