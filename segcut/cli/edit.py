"""`segcut edit`."""


def edit() -> None:
    raise NotImplementedError
