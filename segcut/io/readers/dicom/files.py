"""Opens one DICOM file: first its header, and its pixels only once they are known to be few."""

import contextlib
import io
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from PIL import Image

from segcut.io.readers.request import size_of

_DEFLATED = "1.2.840.10008.1.2.1.99"
_FIRST_PIXEL_TAG = 0x7FE00008
_LONGEST_HEADER = 2**26  # bytes, once inflated
_ITEM_BYTES = 8  # that even an empty frame of compressed data takes


class DicomFile:
    def __init__(self, pydicom: Any, source: Path | BinaryIO) -> None:
        self._pydicom, self.source = pydicom, source
        self.header = self._dataset(pixel_bytes=None)
        self.frames = int(self.header.get("NumberOfFrames") or 1)

    @property
    def has_pixels(self) -> bool:
        """False for a report or a DICOMDIR. An image that was cut short must not pass for one."""
        kind = self.header.file_meta.get("MediaStorageSOPClassUID")
        if "Rows" not in self.header and "Image Storage" in getattr(kind, "name", "Image Storage"):
            raise ValueError(f"{self._name} is truncated, or holds no pixels")
        return "Rows" in self.header

    def check_length(self) -> None:
        """Refuse frames that the file is too short for, before anything is made for each."""
        syntax = self.header.file_meta.get("TransferSyntaxUID")
        needed = self._pixel_bytes // (2 if self._is_subsampled else 1)
        if syntax == _DEFLATED:
            needed //= 1032  # the most that deflate can save
        elif syntax and not (syntax.is_transfer_syntax and not syntax.is_compressed):
            needed = self.frames * _ITEM_BYTES
        with self._opened() as file:
            if self.frames < 1 or needed > size_of(file):
                raise ValueError(f"{self._name} is truncated, or its NumberOfFrames is wrong")

    def whole(self) -> Any:
        dataset = self._dataset(self._pixel_bytes)
        if "PixelData" in dataset and dataset["PixelData"].is_undefined_length:
            self._check_frame_sizes(dataset)
        return dataset

    @property
    def _name(self) -> str:
        return self.source.name if isinstance(self.source, Path) else "it"

    @property
    def _is_subsampled(self) -> bool:
        return "_42" in self.header.get("PhotometricInterpretation", "")

    @property
    def _pixel_bytes(self) -> int:
        header = self.header
        samples = self.frames * header.Rows * header.Columns * (header.get("SamplesPerPixel") or 1)
        return int(samples * (header.get("BitsAllocated") or 8) // 8)

    @contextlib.contextmanager
    def _opened(self) -> Iterator[BinaryIO]:
        if isinstance(self.source, Path):
            with self.source.open("rb") as file:
                yield file
        else:
            self.source.seek(0)
            yield self.source

    def _dataset(self, pixel_bytes: int | None) -> Any:
        read = self._pydicom.filereader.read_dataset
        with self._opened() as file:
            file.seek(132)
            meta = read(file, False, True, stop_when=lambda tag, *_: tag.group != 2)
            if meta.get("TransferSyntaxUID") != _DEFLATED:
                file.seek(0)
                return self._pydicom.dcmread(file, stop_before_pixels=pixel_bytes is None)
            # dcmread would inflate all of it, even for the header.
            dataset = read(
                _Inflating(file, _LONGEST_HEADER + (pixel_bytes or 0)),
                False,
                True,
                stop_when=lambda tag, *_: pixel_bytes is None and tag >= _FIRST_PIXEL_TAG,
            )
        dataset.file_meta = self._pydicom.dataset.FileMetaDataset(meta)
        return dataset

    def _check_frame_sizes(self, dataset: Any) -> None:
        """A decoder goes by the size in the JPEG data, which the limit has not seen."""
        for frame in self._pydicom.encaps.generate_frames(
            dataset.PixelData, number_of_frames=self.frames
        ):
            try:
                with Image.open(io.BytesIO(frame), formats=["JPEG", "JPEG2000"]) as image:
                    pixels = image.width * image.height
            except OSError:  # another encoding
                continue
            if pixels > dataset.Rows * dataset.Columns:
                raise ValueError(f"{self._name} is damaged: a frame is larger than its header says")


class _Inflating(io.BytesIO):
    """Inflates only as far as it is read."""

    def __init__(self, file: BinaryIO, most: int) -> None:
        self._file, self._most, self._inflater = file, most, zlib.decompressobj(-zlib.MAX_WBITS)

    def read(self, size: int | None = -1, /) -> bytes:
        position = self.tell()
        end = self._most if size is None or size < 0 else position + size
        if end > self._most:
            raise ValueError("it is damaged: it inflates to more than its header says")
        self.seek(0, io.SEEK_END)
        while self.tell() < end and not self._inflater.eof:
            packed = self._inflater.unconsumed_tail or self._file.read(2**16)
            if not self.write(self._inflater.decompress(packed, 2**16)) and not packed:
                raise ValueError("it is truncated")
        self.seek(position)
        return super().read(size)
