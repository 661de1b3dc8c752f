"""Reads the layout of an array or tensor: which axis holds channels, and whether one is alpha."""

from numbers import Integral
from typing import Any, Literal

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array
from segcut.io.readers.npy import MOST_AUTO_CHANNELS, MOST_BANDS
from segcut.io.stored_image import StoredImage, opaque

ChannelAxis = int | Literal["auto"] | None

# Alpha is mostly clear or opaque, and opaque on much of what shows. Measured data is neither.
_CLEAR_OR_OPAQUE, _OPAQUE_OF_SHOWN = 0.6, 0.25


def real_array(given: Any, name: str) -> Array:
    try:
        array = np.asarray(_on_host(given))
    except (TypeError, ValueError, RuntimeError) as error:
        raise SegcutError(f"{name} is not a regular array: {error}") from None
    if array.dtype.kind not in "biuf":
        found = type(given).__name__ if array.ndim == 0 else array.dtype
        raise SegcutError(f"{name} must be an array of real numbers, not {found}.")
    return array


def from_array(image: Any, channel_axis: ChannelAxis, hinted_axes: int | None) -> StoredImage:
    """`hinted_axes` is the number of spatial axes that the call's other arguments have."""
    array = real_array(image, "The image")
    if isinstance(image, np.ma.MaskedArray) and np.ma.is_masked(image):
        array = np.where(np.ma.getmaskarray(image), np.nan, array)
    if channel_axis == "auto":
        array = _channels_last(array, hinted_axes, _is_tensor(image))
    axis = _channel_axis(array.shape, channel_axis)
    pixels = array[..., None] if axis is None else np.moveaxis(array, axis, -1)
    if pixels.ndim not in (3, 4):
        raise SegcutError(
            f"The image must have 2 or 3 spatial axes, but its shape {array.shape} with "
            f"channel_axis={axis} leaves {pixels.ndim - 1}. Pass one image at a time, and name "
            "the axis of its channels."
        )
    if channel_axis == "auto" and pixels.shape[2:] == (4,) and _is_alpha(pixels[..., 3]):
        alpha = pixels[..., 3]
        return StoredImage(pixels[..., :3], "the image", alpha == 0, alpha=alpha)
    return StoredImage(pixels.view(np.uint8) if pixels.dtype == bool else pixels, "the image")


def axis_of_channels(image: Any) -> ChannelAxis:
    """Of an array that is said to have channels, and would else be taken for a volume."""
    shape = tuple(getattr(image, "shape", ())) if not isinstance(image, StoredImage) else ()
    if len(shape) < 3 or shape[-1] <= MOST_AUTO_CHANNELS or min(shape) > MOST_BANDS:
        return "auto"
    return -1 if shape[-1] <= MOST_BANDS else int(np.argmin(shape))


def _is_tensor(given: Any) -> bool:
    return hasattr(given, "detach") and hasattr(given, "cpu")


def _on_host(given: Any) -> Any:
    """NumPy refuses a tensor that has a gradient, lies on a GPU or is in bfloat16."""
    if isinstance(given, list | tuple) and given and _is_tensor(given[0]):
        return [_on_host(part) for part in given]
    if not _is_tensor(given):
        return given
    tensor = given.detach().cpu()
    return (tensor.float() if "bfloat" in str(tensor.dtype) else tensor).numpy()


def _channels_last(array: Array, hinted_axes: int | None, is_tensor: bool) -> Array:
    """Turns a picture whose channels come first, and unwraps a batch of one. A volume stays."""
    if hinted_axes == 3:
        return array
    is_flat = hinted_axes == 2
    if array.ndim == 4 and len(array) == 1:
        if array.shape[1] <= MOST_AUTO_CHANNELS < array.shape[3]:
            array, is_flat = array[0], True
        elif is_flat:
            array = array[0]
    if array.ndim != 3 or not len(array) <= MOST_AUTO_CHANNELS < array.shape[2]:
        return array
    if not is_flat and array.shape[2] > MOST_BANDS:
        is_rgba = len(array) == 4 and _is_alpha(array[3])
        is_flat = len(array) == 3 or is_rgba or (len(array) == 1 and is_tensor)
    if is_flat and array.shape[2] > MOST_AUTO_CHANNELS:
        return np.moveaxis(array, 0, -1)
    return array


def _is_alpha(plane: Array) -> bool:
    if plane.size == 0 or not (plane.dtype in (np.uint8, np.uint16) or plane.dtype.kind == "f"):
        return False
    if not (plane.min() >= 0 and plane.max() == opaque(plane.dtype)):
        return False
    solid, shown = np.count_nonzero(plane == opaque(plane.dtype)), np.count_nonzero(plane)
    is_two_toned = plane.size - shown + solid >= _CLEAR_OR_OPAQUE * plane.size
    return bool(is_two_toned and solid >= _OPAQUE_OF_SHOWN * shown)


def _channel_axis(shape: tuple[int, ...], given: ChannelAxis) -> int | None:
    if given == "auto":
        if len(shape) == 3 and MOST_AUTO_CHANNELS < shape[-1] <= MOST_BANDS:
            raise SegcutError(
                f"An array of shape {shape} could be a volume or an image with {shape[-1]} bands. "
                "Pass channel_axis=-1 for bands, or channel_axis=None for a volume."
            )
        return -1 if len(shape) >= 3 and shape[-1] <= MOST_AUTO_CHANNELS else None
    if given is None or (isinstance(given, Integral) and -len(shape) <= given < len(shape)):
        return given
    raise SegcutError(f'channel_axis must be "auto", None or an axis of {shape}, not {given!r}.')
