"""The table of solvers. A solver's module is imported only when it is asked for."""

import difflib
import functools
import inspect
from collections.abc import Callable, Mapping
from importlib import import_module
from numbers import Integral
from typing import Any, Literal, NamedTuple, get_args, overload

from segcut._errors import SegcutError

Options = Mapping[str, Any]


class _Solver(NamedTuple):
    module: str  # within this package; `residual_network` states what it must offer
    bound: str  # for n nodes, m arcs and integer capacities up to U
    source: str


_HO, _CHM = "Hochbaum and Orlin", "Cheriyan, Hagerup and Mehlhorn"
DEFAULT_SOLVER = "pseudoflow"
_SOLVERS = {
    DEFAULT_SOLVER: _Solver("pseudoflow.tuned", "O(n^2 m)", f"{_HO}, tuned"),
    "pseudoflow-generic": _Solver("pseudoflow.generic", "O(n^2 m)", f"{_HO}, section 3.2"),
    "pseudoflow-down-up": _Solver("pseudoflow.down_up", "O(n^2 m)", f"{_HO}, section 3.4"),
    "pseudoflow-dfs": _Solver("pseudoflow.dfs", "O(n^3)", f"{_HO}, section 4"),
    "pseudoflow-trees": _Solver("pseudoflow.dynamic", "O(nm log(n^2/m))", f"{_HO}, section 5"),
    "push-relabel": _Solver("push_relabel.highest", "O(n^2 sqrt(m))", "Goldberg and Tarjan"),
    "push-relabel-fifo": _Solver("push_relabel.fifo", "O(n^3)", "Goldberg and Tarjan"),
    "excess-scaling": _Solver("push_relabel.scaling", "O(nm + n^2 log U)", "Ahuja and Orlin"),
    "dinitz": _Solver("layered.dinitz", "O(n^2 m)", "Dinitz"),
    "karzanov": _Solver("layered.karzanov", "O(n^3)", "Karzanov"),
    "simplex": _Solver("simplex.plain", "O(n^2 m)", "Goldfarb and Hao"),
    "simplex-trees": _Solver("simplex.dynamic", "O(nm log n)", "Goldberg, Grigoriadis and Tarjan"),
    "incremental-scaling": _Solver(
        "incremental.scaling", "O(nm + n^2 log U)", f"{_CHM}, section 4"
    ),
    "incremental-wave": _Solver(
        "incremental.wave", "O(nm + n^2 sqrt(log U))", f"{_CHM}, section 5"
    ),
    "incremental-trees": _Solver(
        "incremental.dynamic", "O(nm + n^2 (log n)^2) expected", f"{_CHM}, section 7"
    ),
    "incremental-bitset": _Solver("incremental.bitset", "O(n^3 / log n)", f"{_CHM}, theorem 8.2"),
}


@overload
def solvers() -> list[str]: ...
@overload
def solvers(*, details: Literal[True]) -> dict[str, dict[str, str]]: ...
def solvers(*, details: bool = False) -> list[str] | dict[str, dict[str, str]]:
    """The names that `solver=` accepts; with `details`, each with its "bound" and "source"."""
    if details:
        return {name: {"bound": s.bound, "source": s.source} for name, s in _SOLVERS.items()}
    return list(_SOLVERS)


def check_solver(name: str) -> None:
    if name not in solvers():
        close = difflib.get_close_matches(str(name), solvers(), n=1)
        hint = f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(solvers())}."
        raise SegcutError(f"There is no solver called {name!r}. {hint}")


def load_solver(name: str, options: Options | None) -> Callable[[Any], dict[str, int]]:
    """The solver's function of a `Network`, with the options checked and filled in."""
    check_solver(name)
    options = {} if options is None else options
    if not isinstance(options, Mapping):
        raise SegcutError(f'options must be a mapping such as {{"gap": False}}, not {options!r}.')
    solve, kinds = _imported(name)
    for option in options:
        if option not in kinds:
            offer = f"Choose from {', '.join(kinds)}." if kinds else "It has none."
            raise SegcutError(f"The solver {name} has no option {option!r}. {offer}")
    checked = {key: _checked(name, key, value, kinds[key]) for key, value in options.items()}
    return functools.partial(solve, **checked)


@functools.cache
def _imported(name: str) -> tuple[Callable[..., dict[str, int]], dict[str, Any]]:
    """The solver's function, and the type of each of its options."""
    solve = import_module(f"segcut.flow.solvers.{_SOLVERS[name].module}").solve
    parameters = inspect.signature(solve, eval_str=True).parameters.values()
    return solve, {p.name: p.annotation for p in parameters if p.kind is p.KEYWORD_ONLY}


def _checked(solver: str, option: str, value: Any, kind: Any) -> Any:
    if kind is bool:
        valid, expected = isinstance(value, bool), "True or False"
    elif kind is int:
        valid = isinstance(value, Integral) and not isinstance(value, bool)
        valid, expected = valid and 0 <= value < 2**63, "a whole number from 0 to 2**63 - 1"
    else:
        valid = isinstance(value, str) and value in get_args(kind)
        expected = " or ".join(map(repr, get_args(kind)))
    if not valid:
        raise SegcutError(f"The option {option} of {solver} must be {expected}, not {value!r}.")
    return int(value) if kind is int else value
