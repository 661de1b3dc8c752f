"""`segcut batch`."""


def batch() -> None:
    raise NotImplementedError
