"""`segcut solve`."""


def solve() -> None:
    raise NotImplementedError
