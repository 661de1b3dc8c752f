"""Turns the text of a flag into the value of its argument."""

import math
import re

import typer


def parse_box(texts: list[str] | None) -> tuple[float, ...] | list[tuple[float, ...]] | None:
    boxes = [parse_numbers(text, "--box", "x0,y0,x1,y1", (4, 6)) for text in texts or []]
    if len(set(map(len, boxes))) > 1:
        raise typer.BadParameter("some boxes have 4 numbers and some 6.", param_hint="--box")
    return boxes[0] if len(boxes) == 1 else boxes or None


def parse_region(text: str) -> tuple[float, ...] | str:
    """A box, or else the name of a mask."""
    if re.fullmatch(r"[-+\d\s.,()\[\]]+", text) and "," in text:
        return parse_numbers(text, "--within", "x0,y0,x1,y1", (4, 6))
    return text


def parse_points(option: str, texts: list[str] | None) -> list[tuple[float, ...]]:
    return [parse_numbers(text, option, "x,y", (2, 3)) for text in texts or []]


def parse_spacing(text: str | None) -> tuple[float, ...] | None:
    """In array order."""
    return None if text is None else parse_numbers(text, "--spacing", "x,y or x,y,z", (2, 3))[::-1]


def parse_window(text: str | None) -> tuple[float, ...] | None:
    return None if text is None else parse_numbers(text, "--window", "low,high", (2,))


def parse_size(text: str | None) -> float | None:
    """Bytes. K, M, G and T are powers of 1024, with or without B or iB."""
    if text is None:
        return None
    if not (found := re.fullmatch(r"(\d+\.?\d*) ?(?:([KMGT])I?)?B?", text.strip().upper())):
        raise typer.BadParameter(
            f"expected a size such as 2G, not {text!r}.", param_hint="--memory"
        )
    return float(found[1]) * 1024.0 ** " KMGT".index(found[2] or " ")


def parse_numbers(text: str, option: str, form: str, counts: tuple[int, ...]) -> tuple[float, ...]:
    try:
        numbers = tuple(float(word) for word in text.strip("()[] ").replace(",", " ").split())
    except ValueError:
        numbers = ()
    if len(numbers) not in counts or not all(map(math.isfinite, numbers)):
        raise typer.BadParameter(f"expected {form}, not {text!r}.", param_hint=option)
    return numbers
