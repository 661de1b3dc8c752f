"""Writes videos through PyAV, a frame at a time, with the times and the sound of their source."""

import contextlib
from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array
from segcut.io.clips.clip import USUAL_STEP, Clip, Frame
from segcut.io.clips.videos import opened_video
from segcut.io.readers.libraries import optional_module

_TICK = Fraction(1, 90_000)  # seconds: the usual frame rates are whole numbers of it
_BT709, _LIMITED = 1, 1  # FFmpeg's codes for the colour space and the range
_SOUND_RATE = 48_000


class Codec(NamedTuple):
    name: str
    pixels: str
    options: dict[str, str]


class Container(NamedTuple):
    name: str
    opaque: Codec
    transparent: Codec | None
    sound: str | None  # the codec, for sound that it cannot hold as it is


_H264 = Codec("libx264", "yuv420p", {"crf": "17", "preset": "fast"})
_VP9 = Codec("libvpx-vp9", "yuv420p", {"crf": "20", "b": "0", "cpu-used": "5", "auto-alt-ref": "0"})
_GIF = Codec("gif", "pal8", {})
CONTAINERS = {
    ".mp4": Container("mp4", _H264, None, "aac"),
    ".mkv": Container("matroska", _H264, Codec("ffv1", "bgra", {}), "aac"),
    ".mov": Container("mov", _H264, Codec("prores_ks", "yuva444p10le", {"profile": "4444"}), "aac"),
    ".webm": Container("webm", _VP9, _VP9._replace(pixels="yuva420p"), "libopus"),
    ".gif": Container("gif", _GIF, _GIF, None),
}


def container_for(path: Path, is_transparent: bool) -> tuple[Container, Codec]:
    known = CONTAINERS.get(path.suffix.lower())
    if known is None or (codec := known.transparent if is_transparent else known.opaque) is None:
        usable = [s for s, own in CONTAINERS.items() if own.transparent or not is_transparent]
        raise SegcutError(
            f"Cannot write a video{' with transparency' * is_transparent} as {path}. End it in "
            f"{', '.join(usable)}{', or give `backdrop`' * is_transparent}."
        )
    if codec.name not in optional_module("av", f"Writing {path}").codecs_available:
        raise SegcutError(
            f"Cannot write {path}: this PyAV has no {codec.name}. Use another format."
        )
    return known, codec


@contextlib.contextmanager
def video_writer(
    path: Path, file: Path, clip: Clip, is_transparent: bool
) -> Iterator[Callable[[Frame, Array], None]]:
    """Gives a function that takes each frame with its 8-bit picture.

    It writes to `file`, in the format of the name `path`.
    """
    av, (kind, codec) = optional_module("av", "A video"), container_for(path, is_transparent)
    try:
        with contextlib.ExitStack() as stack:
            output = stack.enter_context(
                av.open(stack.enter_context(file.open("wb")), "w", kind.name)
            )
            encoder = _Encoder(av, output, codec, clip.aspect)
            sound = None
            if clip.has_sound and kind.sound and clip.path:
                sound = _Sound(av, stack.enter_context(opened_video(clip.path)), output, kind.sound)

            def write(frame: Frame, picture: Array) -> None:
                end = encoder.add(frame, picture)
                if sound is not None:
                    sound.copy_until(end)

            yield write
            encoder.finish()
            if sound is not None:
                sound.finish()
    except (av.FFmpegError, OSError) as error:
        raise SegcutError(f"Cannot write {path}: {error.strerror}.") from None


class _Encoder:
    def __init__(self, av: Any, output: Any, codec: Codec, aspect: Fraction) -> None:
        self._av, self._output, self._codec, self._aspect = av, output, codec, aspect
        self._stream = output.add_stream(codec.name, options=codec.options)
        self._durations: dict[int, int] = {}
        self._last: int | None = None

    def add(self, frame: Frame, picture: Array) -> Fraction:
        """Returns the time at which it ends."""
        time = frame.number * USUAL_STEP if frame.time is None else frame.time
        duration = frame.duration or USUAL_STEP
        if self._last is None:
            self._set_up(picture, duration)
        own = self._converted(picture)
        own.pts = max(round(time / _TICK), 0 if self._last is None else self._last + 1)
        own.time_base, self._last = _TICK, own.pts
        self._durations[own.pts] = round(duration / _TICK)
        self._mux(self._stream.encode(own))
        return time + duration

    def finish(self) -> None:
        self._mux(self._stream.encode(None))

    def _set_up(self, picture: Array, duration: Fraction) -> None:
        context, (height, width) = self._stream.codec_context, picture.shape[:2]
        is_odd = self._codec is _H264 and (height % 2 or width % 2)  # which 4:2:0 cannot hold there
        context.width, context.height = width, height
        context.pix_fmt = "yuv444p" if is_odd else self._codec.pixels
        context.time_base = self._stream.time_base = _TICK
        context.framerate, context.sample_aspect_ratio = (
            (1 / duration).limit_denominator(1001),
            self._aspect,
        )
        if self._codec.pixels.startswith("yuv"):
            context.colorspace, context.color_range = _BT709, _LIMITED

    def _converted(self, picture: Array) -> Any:
        make, pixels = self._av.VideoFrame.from_ndarray, self._stream.codec_context.pix_fmt
        if pixels == "pal8":
            return make(_paletted(picture), format="pal8")
        frame = make(
            np.ascontiguousarray(picture), format="rgba" if picture.shape[2] == 4 else "rgb24"
        )
        if not pixels.startswith("yuv"):
            return frame.reformat(format=pixels)
        return frame.reformat(format=pixels, dst_colorspace="ITU709", dst_color_range="MPEG")

    def _mux(self, packets: list[Any]) -> None:
        for packet in packets:
            packet.duration = self._durations.pop(packet.pts, packet.duration)
            self._output.mux(packet)


def _paletted(picture: Array) -> tuple[Array, Array]:
    """Indices, and ARGB colours of which the last is clear."""
    reduced = Image.fromarray(np.ascontiguousarray(picture[..., :3])).quantize(
        255, Image.Quantize.FASTOCTREE
    )
    indices, palette = np.array(reduced), np.zeros((256, 4), np.uint8)
    colours = np.reshape(reduced.getpalette() or [], (-1, 3))[:255]
    palette[:255, 0], palette[: len(colours), 1:] = 255, colours
    if picture.shape[2] == 4:
        indices[picture[..., 3] < 128] = 255
    return indices, palette


class _Sound:
    """Each track as it is, or encoded anew if the container cannot hold its codec."""

    def __init__(self, av: Any, source: Any, output: Any, codec: str) -> None:
        self._av, self._output, self._tracks = av, output, dict[int, tuple[Any, bool]]()
        usable = [track for track in source.streams.audio if track.codec_context is not None]
        for track in usable:
            if is_copied := track.codec_context.codec.canonical_name in output.supported_codecs:
                own = output.add_stream_from_template(track)
            else:
                layout = "mono" if track.codec_context.channels == 1 else "stereo"
                own = output.add_stream(codec, _SOUND_RATE, layout=layout)
            self._tracks[track.index] = own, is_copied
        self._packets = source.demux(usable) if usable else iter(())

    def copy_until(self, time: Fraction | None) -> None:
        while (packet := self._next()) is not None:
            own, is_copied = self._tracks[packet.stream.index]
            is_late = (
                time is not None
                and packet.pts is not None
                and packet.pts * packet.time_base >= time
            )
            if not is_copied:
                for frame in self._decoded(packet):
                    self._output.mux(own.encode(frame))
            elif packet.dts is not None:
                packet.stream = own
                self._output.mux(packet)
            if is_late:
                return

    def finish(self) -> None:
        self.copy_until(None)
        for own, is_copied in self._tracks.values():
            if not is_copied:
                self._output.mux(own.encode(None))

    def _next(self) -> Any:
        with contextlib.suppress(self._av.FFmpegError):  # the source is cut short, as was said
            return next(self._packets, None)

    def _decoded(self, packet: Any) -> list[Any]:
        with contextlib.suppress(self._av.FFmpegError):
            return list(packet.decode())
        return []
