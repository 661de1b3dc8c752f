"""`segcut run` on a clip."""

import inspect
from pathlib import Path
from typing import Any

import segcut

_STILL_ENDINGS = ".png", ".tif", ".tiff", ".jpg", ".jpeg", ".webp", ".bmp", ".npy"


def is_clip(source: Path, options: dict[str, Any]) -> bool:
    """A video or a folder of pictures always is.

    An animation or a stack is also an image, so it takes `video`, a video to write, or a folder.
    """
    from segcut.io.clips.opening import has_frames, is_sequence, is_video
    from segcut.io.images import VIDEO_SUFFIXES

    if options.pop("video", False) or is_video(source) or is_sequence(source):
        return True
    written = (options[name] for name in ("cutout", "overlay") if name in options)
    if any(path.suffix.lower() in (*VIDEO_SUFFIXES, ".gif") for path in written):
        return True
    if (output := options.get("output")) is None or str(output) == "-":
        return False
    is_folder = "frame" not in options if output.is_dir() else not output.suffix
    is_zarr = any(
        part.lower().endswith(".zarr")
        for part in (*output.parts, *source.parts[-1:] * output.is_dir())
    )
    return is_folder and not is_zarr and has_frames(source, options.get("axes"))


def moves(source: Path, axes: str | None) -> bool:
    """Whether a file that was read as one image is an animation or a time-lapse."""
    from segcut.io.clips.opening import MAY_MOVE, has_frames

    return source.name.lower().endswith(MAY_MOVE) and source.is_file() and has_frames(source, axes)


def run_clip(source: Path, options: dict[str, Any]) -> dict[str, Any]:
    known = inspect.signature(segcut.segment_video_file).parameters
    for name in sorted(options.keys() - known.keys()):
        raise segcut.SegcutError(
            f"`{name}` is for one image, and {source} is a clip. Leave it out."
        )
    if (output := options.get("output")) and (
        str(output) == "-" or output.suffix.lower() in _STILL_ENDINGS
    ):
        raise segcut.SegcutError(
            f"The masks of a clip go in a folder. Name one in place of {output}."
        )
    return segcut.segment_video_file(source, **options)


def clip_lines(found: dict[str, Any], is_model_named: bool) -> list[str]:
    chosen = "" if is_model_named else " (chosen automatically)"
    counts = {
        "frames": found["frames"],
        "of them empty": found["empty"],
        "from an earlier run": found["resumed"],
    }
    told = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
    return [f"Model: {found['model']}{chosen}. Objects: {found['objects']:,}. {told}."]
