"""Programs written against version 0.1.0 still find what they name. interface.json lists it."""

import json
from pathlib import Path

import pytest

from tests.released.interface import describe

pytest.importorskip("uvicorn")
RELEASED = json.loads(Path(__file__).with_name("interface.json").read_text())
TODAY = describe()


@pytest.mark.parametrize("part", ["names", "batch options", "models", "solvers", "routes"])
def test_no_name_is_lost(part):
    assert not set(RELEASED[part]) - set(TODAY[part])


def test_each_flag_takes_what_it_took():
    assert {flag: TODAY["flags"].get(flag) for flag in RELEASED["flags"]} == RELEASED["flags"]


@pytest.mark.parametrize("name", RELEASED["calls"])
def test_each_call_binds_as_it_did(name):
    today = {p[0]: (place, *p[1:]) for place, p in enumerate(TODAY["calls"][name])}
    for place, (parameter, kind, default) in enumerate(RELEASED["calls"][name]):
        new_place, new_kind, new_default = today.pop(parameter)
        assert new_kind in (kind, "POSITIONAL_OR_KEYWORD"), parameter
        assert new_place == place or not kind.startswith("POSITIONAL"), parameter
        assert default in (None, new_default), parameter
    needed = [p for p, (_, kind, default) in today.items() if not default and "VAR" not in kind]
    assert not needed
