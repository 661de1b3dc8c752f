"""Finds the damage that tifffile only logs, before it goes on with fewer pages or with zeros."""

import itertools
import math
import struct
from typing import Any

import tifffile
from tifffile import COMPRESSION

PAGES_MISSING = "it is truncated, or some of its pages are missing"
# Without one of these the pixels would be misread: bits, the description, strips, the palette,
# tiles, extra samples, the samples' type and JPEG's tables.
_VITAL_TAGS = frozenset([258, 270, 273, 279, 320, 324, 325, 338, 339, 347])
_VALUE_BYTES = {
    kind: struct.calcsize(f"<{form}") for kind, form in tifffile.TIFF.DATA_FORMATS.items()
}
_PADS_SHORT_SEGMENTS = tuple(map(int, tifffile.__version__.split(".")[:3])) >= (2026, 11, 12)
_BYTE_CODECS = (
    *(COMPRESSION.NONE, COMPRESSION.LZW, COMPRESSION.PACKBITS),
    *(COMPRESSION.DEFLATE, COMPRESSION.ADOBE_DEFLATE),
)


def check_directories(tiff: Any) -> None:
    """Follow the chain of pages to its proper end, an offset of 0 (TIFF 6.0, section 2)."""
    file, form, seen = tiff.filehandle, tiff.tiff, set()

    def take(count: int) -> bytes:
        if file.tell() + count > file.size:
            raise ValueError(PAGES_MISSING)
        return bytes(file.read(count))

    file.seek(8 if tiff.is_bigtiff else 4)
    while offset := struct.unpack(form.offsetformat, take(form.offsetsize))[0]:
        if offset in seen:
            raise ValueError("it is damaged: its pages form a loop")
        if not 8 <= offset < file.size:
            raise ValueError(PAGES_MISSING)
        seen.add(offset)
        file.seek(offset)
        (count,) = struct.unpack(form.tagnoformat, take(form.tagnosize))
        entry = tiff.byteorder + ("HHQQ" if tiff.is_bigtiff else "HHII")
        for tag, kind, length, place in struct.iter_unpack(entry, take(count * form.tagsize)):
            if tag in _VITAL_TAGS:
                size = length * _VALUE_BYTES.get(kind, math.inf)
                if size > form.tagoffsetthreshold and place + size > file.size:
                    raise ValueError(f"it is truncated or damaged: its tag {tag} is missing")
    if len(seen) > len(tiff.pages):
        raise ValueError(PAGES_MISSING)


def check_segments(series: Any) -> None:
    """Every page must be there, and every strip or tile of it must lie inside its file."""
    page = series.keyframe
    if series.dataoffset is not None:  # one block, which tifffile reads without the other pages
        if series.dataoffset + series.nbytes > page.parent.filehandle.size:
            raise ValueError(PAGES_MISSING)
    elif len(series) * page.size != series.size:
        raise ValueError(PAGES_MISSING)
    segments = 1 if page.is_contiguous else math.prod(page.chunked)
    for part in series:
        if part is None:
            raise ValueError(PAGES_MISSING)
        offsets, counts = part.dataoffsets, part.databytecounts
        if min(len(offsets), len(counts)) < segments:
            raise ValueError("it is damaged: some of its strips or tiles are missing")
        if max(map(sum, zip(offsets, counts, strict=False))) > part.parent.filehandle.size:
            raise ValueError("it is truncated")
        # A sparse file leaves out a strip by giving it neither, and a tile by giving it no length.
        for offset, count in zip(offsets, counts, strict=False):
            if (count and not offset) or (offset and not count and not page.is_tiled):
                raise ValueError("it is damaged: some of its strips or tiles are missing")


def check_unpacked_lengths(series: Any) -> None:
    """Older versions of tifffile refuse a strip or tile that ends early. Newer ones add zeros."""
    page = series.keyframe
    is_plain = page.compression in _BYTE_CODECS and page.fillorder == page.imagedepth == 1
    if not (_PADS_SHORT_SEGMENTS and is_plain and isinstance(page.bitspersample, int)):
        return
    if page.is_contiguous:  # read as one block, whatever its lengths say
        return
    planes, _, height, width, samples = page.shaped
    tall, wide = (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, width)
    bits, unpack = samples * page.bitspersample, tifffile.TIFF.DECOMPRESSORS[page.compression]
    for part in series:
        file = part.parent.filehandle
        if file.closed:  # another file of an OME-TIFF
            continue
        corners = itertools.product(range(planes), range(0, height, tall), range(0, width, wide))
        segments = zip(corners, part.dataoffsets, part.databytecounts, strict=False)
        for (_, top, left), offset, count in segments:
            needed = min(tall, height - top) * math.ceil(min(wide, width - left) * bits / 8)
            file.seek(offset)
            most = tall * math.ceil(wide * bits / 8)
            if count and len(unpack(file.read(count), out=most)) < needed:
                raise ValueError("it is damaged: a strip or tile ends early")
