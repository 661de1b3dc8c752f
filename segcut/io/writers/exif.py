"""The EXIF that a cutout may carry: facts about the photo, and nothing that shows it."""

import struct
from collections.abc import Mapping
from typing import Any

from PIL import ExifTags, Image
from PIL.ExifTags import IFD, Base

from segcut.io.readers.libraries import our_settings

MARK = b"Exif\0\0"
# The main directory also holds the orientation, the layout of the old pixels, and XMP and
# Photoshop blocks with previews. So only these are taken from it.
_MAIN = (
    *("DocumentName", "ImageDescription", "Make", "Model", "Software", "DateTime", "Artist"),
    *("HostComputer", "Copyright", "Rating", "RatingPercent"),
    *("XPTitle", "XPComment", "XPAuthor", "XPKeywords", "XPSubject"),
)
# A maker's note often holds a preview. The others are sizes and places in the old picture.
_STALE = {Base.MakerNote, Base.ExifImageWidth, Base.ExifImageHeight, IFD.Interop, 0x9214, 0xA214}
_PHOTO_TAGS = {tag for tag in ExifTags.TAGS if 0x829A <= tag <= 0xA500} - _STALE
_PICTURE_MARKS = b"\xff\xd8\xff", b"\x89PNG"
_LONGEST_BYTES = 2048
_BAD_EXIF = (SyntaxError, ValueError, TypeError, OSError, KeyError, AttributeError, struct.error)


def exif_for_cutout(block: bytes | None, dpi: tuple[float, float] | None) -> bytes | None:
    """Written anew, tag by tag, so that no thumbnail comes along."""
    if block is None:
        return None
    old, new = Image.Exif(), Image.Exif()
    new.endian = "<"
    try:
        with our_settings():
            old.load(block)
            new.update(_harmless(old, {Base[name] for name in _MAIN}))
            for directory, known in (IFD.Exif, _PHOTO_TAGS), (IFD.GPSInfo, set(ExifTags.GPSTAGS)):
                if tags := _harmless(old.get_ifd(directory), known):
                    new[directory] = tags
            if dpi is not None:
                new.update({Base.XResolution: dpi[0], Base.YResolution: dpi[1]})
                new[Base.ResolutionUnit] = 2  # inches
            return new.tobytes() if len(new) else None
    except _BAD_EXIF:  # viewers, too, ignore EXIF that they cannot parse
        return None


def with_exif(tiff: bytes, block: bytes) -> bytes:
    """A little-endian TIFF, its first directory replaced by one that has these tags too."""
    tiff += b"\0" * (len(tiff) % 2)
    exif = Image.Exif()
    exif.load(block)
    added = exif.tobytes(offset=len(tiff))[len(MARK) + 8 :]
    added += b"\0" * (len(added) % 2)
    entries = _entries(added, 0) | _entries(tiff, int.from_bytes(tiff[4:8], "little"))
    directory = [struct.pack("<H", len(entries)), *map(entries.__getitem__, sorted(entries))]
    start = struct.pack("<I", len(tiff) + len(added))
    return b"".join([tiff[:4], start, memoryview(tiff)[8:], added, *directory, bytes(4)])


def _entries(data: bytes, start: int) -> dict[int, bytes]:
    (count,) = struct.unpack_from("<H", data, start)
    entries = (data[at : at + 12] for at in range(start + 2, start + 2 + 12 * count, 12))
    return {int.from_bytes(entry[:2], "little"): entry for entry in entries}


def _harmless(tags: Mapping[int, Any], known: set[Any]) -> dict[int, Any]:
    def may_be_picture(value: Any) -> bool:
        if not isinstance(value, bytes):
            return False
        return len(value) > _LONGEST_BYTES or any(mark in value for mark in _PICTURE_MARKS)

    return {tag: tags[tag] for tag in tags if tag in known and not may_be_picture(tags[tag])}
