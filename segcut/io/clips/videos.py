"""Reads video files through PyAV."""

import contextlib
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array
from segcut.io.clips.clip import USUAL_STEP, Clip, Frame
from segcut.io.readers.libraries import optional_module
from segcut.io.readers.request import ReadRequest
from segcut.io.stored_image import StoredImage

# A playlist in a video's clothes could name any file or address.
_DEMUXERS = "mov,matroska,avi,asf,flv,ogg,mpeg,mpegts,mxf,yuv4mpegpipe,h264,hevc,m4v,mpegvideo,ivf"
_MISSING = 0.5  # seconds by which the frames may end before the stated duration


@contextlib.contextmanager
def opened_video(path: Path) -> Iterator[Any]:
    av = optional_module("av", f"Reading {path}, a video,")
    try:
        with path.open("rb") as file:
            options = {"format_whitelist": _DEMUXERS}
            with av.open(file, container_options=options, metadata_errors="replace") as container:
                yield container
    except (av.FFmpegError, OSError) as error:
        if not isinstance(error, av.FFmpegError):
            raise SegcutError(f"Cannot read {path}: {error.strerror}.") from None
        raise SegcutError(
            f"Cannot read {path}: it is no video, or it lacks its index. An MP4 or MOV that is cut "
            "short often does, and must be repaired or copied again."
        ) from None


class Video(Clip):
    path: Path

    def __init__(self, path: Path, request: ReadRequest) -> None:
        self.path, self.name, self._request = path, request.name, request
        with opened_video(path) as container:
            if (stream := container.streams.best("video")) is None or stream.codec_context is None:
                raise SegcutError(f"{path} holds no video that can be decoded.")
            self._stream, self.has_sound = stream.index, bool(container.streams.audio)
            self.aspect = stream.sample_aspect_ratio or Fraction(1)
            self._step = 1 / stream.guessed_rate if stream.guessed_rate else USUAL_STEP
            stamps, self._is_short = _stamps(container, stream)
        self.count = len(stamps)
        self._stamps = (
            sorted(stamps) if None not in stamps and len(set(stamps)) == self.count else []
        )

    def frames(self, start: int = 0) -> Iterator[Frame]:
        number = start
        for number, frame in self._decoded(start):
            yield self._frame(number, frame)
            number += 1
        if self._is_short and number > start:
            self._cut_short(number)

    def _decoded(self, start: int) -> Iterator[tuple[int, Any]]:
        """From the key frame before `start`. If the file cannot seek there, from its first."""
        if 0 < start < len(self._stamps):
            frames = (
                f for f in self._all(self._stamps[start]) if (f.pts or 0) >= self._stamps[start]
            )
            if (first := next(frames, None)) is not None and first.pts == self._stamps[start]:
                yield start, first
                yield from enumerate(frames, start + 1)
                return
        yield from (pair for pair in enumerate(self._all(None)) if pair[0] >= start)

    def _all(self, stamp: int | None) -> Iterator[Any]:
        av = optional_module("av", "A video")
        with opened_video(self.path) as container:
            stream = container.streams[self._stream]
            decoder = stream.codec_context
            if stream.metadata.get("alpha_mode", stream.metadata.get("ALPHA_MODE")) == "1":
                # FFmpeg's own VP8 and VP9 decoders drop the alpha.
                decoder = av.CodecContext.create(
                    {"vp8": "libvpx"}.get(decoder.name, "libvpx-vp9"), "r"
                )
            try:
                if stamp is not None:
                    container.seek(stamp, stream=stream)
                for packet in container.demux(stream):
                    for frame in decoder.decode(packet):
                        frame.time_base = stream.time_base
                        yield frame
            except av.FFmpegError:
                self._is_short = True
                with contextlib.suppress(av.FFmpegError):
                    yield from decoder.decode(None)

    def _frame(self, number: int, frame: Any) -> Frame:
        self._request.admit((frame.height, frame.width), 4)
        has_alpha = any(part.is_alpha for part in frame.format.components)
        pixels = _upright(frame.to_ndarray(format="rgba" if has_alpha else "rgb24"), frame)
        image = StoredImage(pixels[..., :3], f"frame {number} of {self.name}")
        if has_alpha and (alpha := pixels[..., 3]).min() < 255:
            image = StoredImage(image.pixels, image.name, alpha == 0, alpha=alpha)
        if frame.pts is None or not frame.time_base:
            return Frame(number, image, number * self._step, self._step)
        duration = frame.duration * frame.time_base if frame.duration else self._step
        return Frame(number, image, frame.pts * frame.time_base, duration)


def _stamps(container: Any, stream: Any) -> tuple[list[Any], bool]:
    """Each frame's presentation time, without decoding any, and whether some are missing."""
    av, stamps, count, end = optional_module("av", "A video"), [], 0, 0.0
    try:
        for packet in container.demux():
            if packet.size and packet.pts is not None:
                end = max(end, float((packet.pts + (packet.duration or 0)) * packet.time_base))
            if packet.size and packet.stream_index == stream.index:
                count += 1
                stamps += [] if packet.is_discard else [packet.pts]
    except av.FFmpegError:
        return stamps, True
    if stream.frames and "mov" in container.format.name:
        return stamps, count < stream.frames
    stated = ((container.start_time or 0) + (container.duration or 0)) / av.time_base
    return stamps, bool(end) and end < stated - min(_MISSING, 0.2 * stated)


def _upright(pixels: Array, frame: Any) -> Array:
    """By its display matrix, which may turn it and mirror it."""
    if (stated := frame.side_data.get("DISPLAYMATRIX")) is None:
        return pixels
    (a, b), (c, d) = np.frombuffer(bytes(stated), np.int32).reshape(3, 3)[:2, :2].tolist()
    if abs(b) > abs(a):  # x becomes y
        pixels, a, d = pixels.swapaxes(0, 1), c, b
    return np.ascontiguousarray(pixels[:: -1 if d < 0 else 1, :: -1 if a < 0 else 1])
