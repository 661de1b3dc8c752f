"""`segcut eval`."""


def evaluate() -> None:
    raise NotImplementedError
