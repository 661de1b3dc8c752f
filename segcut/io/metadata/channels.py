"""Picks a channel by its number, or by the name that its file gives it."""

from collections.abc import Sequence
from numbers import Integral

from segcut._errors import SegcutError

Channel = int | str
_COLOURS = "red", "green", "blue"


def channel_index(channel: Channel, count: int, names: Sequence[str], image: str) -> int:
    """Digits are a number, unless there are fewer channels and a name, such as 488, matches."""
    names = names if len(names) == count else _COLOURS if count == 3 else ()
    given = str(channel).strip()
    if isinstance(channel, Integral | str) and given.isdecimal() and int(given) < count:
        return int(given)
    folded = [name.strip().casefold() for name in names]
    if given and folded.count(given.casefold()) == 1:
        return folded.index(given.casefold())
    listed = ", ".join(f"{n} ({name})" if name else str(n) for n, name in enumerate(names))
    known = listed or ("only 0" if count == 1 else f"0 to {count - 1}, without names")
    raise SegcutError(f"channel must be one of those of {image}, not {channel!r}: {known}.")
