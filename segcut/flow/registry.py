"""The table of solvers."""

import difflib

from segcut._errors import SegcutError

DEFAULT_SOLVER = "pseudoflow"
_SOLVERS = (DEFAULT_SOLVER,)


def solvers() -> list[str]:
    """The names that `solver=` accepts."""
    return list(_SOLVERS)


def check_solver(name: str) -> None:
    if name not in solvers():
        close = difflib.get_close_matches(str(name), solvers(), n=1)
        hint = f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(solvers())}."
        raise SegcutError(f"There is no solver called {name!r}. {hint}")
