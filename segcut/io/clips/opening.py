"""Tells the kinds of clip apart."""

from pathlib import Path

from segcut._errors import SegcutError
from segcut.io.clips.clip import Clip
from segcut.io.clips.stills import Animation, Indexed, numbered_images
from segcut.io.clips.videos import Video
from segcut.io.images import (
    VIDEO_SUFFIXES,
    frame_count,
    image_stem,
    is_time_lapse,
    pixel_limit,
    read_image,
)
from segcut.io.readers.ome_zarr import is_zarr
from segcut.io.readers.request import ReadRequest

MAY_MOVE = ".gif", ".webp", ".png", ".apng", ".tif", ".tiff"
_DICOM = ".dcm"


def is_video(path: Path) -> bool:
    return path.name.lower().endswith((*VIDEO_SUFFIXES, ".ts")) and not path.is_dir()


def is_sequence(path: Path) -> bool:
    """A folder of pictures, which as one image cannot be read."""
    if not path.is_dir() or is_zarr(path):
        return False
    files = numbered_images(path)
    return (
        bool(files)
        and not any(file.name.lower().endswith(_DICOM) for file in files)
        and not _holds_dicom(path)
    )


def has_frames(path: Path, axes: str | None = None) -> bool:
    """Whether it is an animation, or a stack with a time axis."""
    if Animation.of(path, ReadRequest(path, str(path), pixel_limit(None))) is not None:
        return True
    return is_time_lapse(path, axes)


def open_clip(path: Path, axes: str | None = None, max_pixels: int | None = None) -> Clip:
    request = ReadRequest(path, str(path), pixel_limit(max_pixels))
    if not path.exists():
        raise SegcutError(f"Cannot read {path}: No such file or directory.")
    if is_video(path):
        return Video(path, request)
    clip: Clip | None
    if path.is_dir() and not is_zarr(path):
        if not (files := numbered_images(path)):
            raise SegcutError(f"{path} holds no images.")
        stems = [image_stem(file) for file in files]
        clip = Indexed(
            str(path),
            len(files),
            lambda n: read_image(files[n], axes=axes, max_pixels=max_pixels),
            stems if len(set(stems)) == len(stems) else (),
        )
    elif (clip := Animation.of(path, request)) is None:
        clip = Indexed(
            str(path),
            frame_count(path, axes, max_pixels),
            lambda n: read_image(path, frame=n, axes=axes, max_pixels=max_pixels),
        )
    clip.path = path
    return clip


def _holds_dicom(folder: Path) -> bool:
    """Its slices may have no extension, and lie beside a preview."""
    for file in folder.iterdir():
        if file.is_file() and not file.suffix.lstrip(".").isalpha():
            with file.open("rb") as own:
                if own.read(132).endswith(b"DICM"):
                    return True
    return False
