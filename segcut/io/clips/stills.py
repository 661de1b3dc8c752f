"""Clips that the readers of images decode: animations, numbered images and time-lapse stacks."""

import re
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path

from PIL import Image

from segcut._errors import SegcutError
from segcut.io.clips.clip import Clip, Frame
from segcut.io.images import IMAGE_SUFFIXES, StoredImage, from_pillow, image_stem
from segcut.io.readers.libraries import our_settings
from segcut.io.readers.request import ReadRequest

_ANIMATED = "GIF", "WEBP", "PNG"
_UNSTATED = 100  # milliseconds, as browsers take a duration of 0
_OUTPUTS = "_mask", "_overlay", "_cutout", "_objects", "_seeds"


class Animation(Clip):
    """GIF, WebP or PNG."""

    path: Path

    def __init__(self, path: Path, request: ReadRequest, count: int | None) -> None:
        self.path, self.name, self.count, self._request = path, request.name, count, request

    @classmethod
    def of(cls, path: Path, request: ReadRequest) -> "Animation | None":
        """None for any other file."""
        try:
            with our_settings(), Image.open(path, formats=_ANIMATED) as image:
                if not getattr(image, "is_animated", False):
                    return None
                try:
                    count = getattr(image, "n_frames", 1) - bool(image.info.get("default_image"))
                except Exception:  # damage may raise anything at all
                    count = None
        except Exception:
            return None
        return cls(path, request, count)

    def frames(self, start: int = 0) -> Iterator[Frame]:
        with our_settings():
            image = Image.open(self.path, formats=_ANIMATED)
        with image:
            skipped, number, time = bool(image.info.get("default_image")), 0, Fraction(0)
            while self.count is None or number < self.count:
                try:
                    with our_settings():
                        image.seek(number + skipped)
                        self._request.admit(image.size, 4)
                        image.load()
                except (SegcutError, MemoryError):
                    raise
                except Exception:
                    return self._cut_short(number)
                duration = Fraction(round(image.info.get("duration") or _UNSTATED), 1000)
                if number >= start:
                    own = from_pillow(image.copy(), f"frame {number} of {self.name}")
                    yield Frame(number, own, time, duration)
                number, time = number + 1, time + duration


class Indexed(Clip):
    """Any frame can be read by itself."""

    count: int

    def __init__(
        self, name: str, count: int, read: Callable[[int], StoredImage], stems: Sequence[str] = ()
    ) -> None:
        self.name, self.count, self._read, self._stems = name, count, read, stems

    def frames(self, start: int = 0) -> Iterator[Frame]:
        return (Frame(number, self._read(number)) for number in range(start, self.count))

    def backwards(self, start: int) -> Iterator[Frame]:
        return map(self.frame, range(start, -1, -1))

    def stem_of(self, number: int) -> str:
        return self._stems[number] if self._stems else super().stem_of(number)


class Streamed(Clip):
    """From an iterator. It holds only the frames that have to be read again."""

    def __init__(self, name: str, images: Iterator[StoredImage], held: int) -> None:
        self.name, self.count, self._images = name, None, enumerate(images)
        self._held, self._most = list[Frame](), held

    def frames(self, start: int = 0) -> Iterator[Frame]:
        yield from self._held[start:]
        for number, image in self._images:
            if number < self._most:
                self._held.append(Frame(number, image))
            if number >= start:
                yield Frame(number, image)


def numbered_images(folder: Path) -> list[Path]:
    """In the order of the numbers in their names, so that 2 comes before 10."""
    try:
        names = [file.name for file in folder.iterdir() if file.is_file()]
    except OSError as error:
        raise SegcutError(f"Cannot read {folder}: {error.strerror}.") from None
    files = [folder / n for n in names if n.lower().endswith(IMAGE_SUFFIXES) and n[0] != "."]
    files = [file for file in files if not image_stem(file).endswith(_OUTPUTS)]

    def order(file: Path) -> list[tuple[str, int]]:
        return [(text, int(n or -1)) for text, n in re.findall(r"(\D*)(\d*)", file.name.casefold())]

    return sorted(files, key=lambda file: (order(file), file.name))
