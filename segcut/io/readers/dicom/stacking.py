"""Sorts the slices of a series into times and depths, whatever their files are called."""

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array
from segcut.io.readers.dicom.slices import Slice
from segcut.io.readers.request import ReadRequest

_UNEVEN = 0.1  # of the step between slices: how far one may lie from its place
_SAME_PLACE = 1e-4  # mm


def chosen_stack(slices: list[Slice], request: ReadRequest) -> tuple[list[Slice], Array]:
    """The slices of one time in their order along the normal, and their affine to LPS."""
    _check_alike(slices, request)
    first = slices[0]
    normal, position = first.directions[:, 2], _positions(slices)
    places: list[list[Slice]] = []
    for one in sorted(slices, key=lambda one: float(position[one] @ normal)):
        if places and (position[one] - position[places[-1][0]]) @ normal < _SAME_PLACE:
            places[-1].append(one)
        else:
            places.append([one])
    if len(places) == len(slices) and (request.frame is None or len(places) == 1):
        request.chosen_frame(1)
        stack = [place[0] for place in places]
    elif len(places) == len(slices):  # without times, a frame is a slice
        stack = places[request.chosen_frame(len(places))]
    else:
        _check_times(places, request)
        time = request.chosen_frame(len(places[0]))
        stack = [sorted(place, key=lambda one: (one.moment, one.number))[time] for place in places]

    down, across = first.pixel_size[0] or (1, 1)
    affine = np.eye(4)
    affine[:3, :3] = first.directions * [across, down, first.step]
    affine[:3, 3] = position[stack[0]]
    if len(places) > 1:  # under a tilted gantry this is not along the normal
        affine[:3, 2] = (position[places[-1][0]] - position[places[0][0]]) / (len(places) - 1)
    if len(stack) > 1:
        _warn_if_uneven(np.array([position[one] for one in stack]), normal, request)
    return stack, affine


def _check_alike(slices: list[Slice], request: ReadRequest) -> None:
    first = slices[0]
    for other in slices:
        if not (
            all(other.header.get(n) == first.header.get(n) for n in ("Rows", "Columns"))
            and np.allclose(other.directions, first.directions, atol=1e-3)
            and np.allclose(other.pixel_size[0] or 1, first.pixel_size[0] or 1, rtol=1e-2)
        ):
            raise SegcutError(
                f"The slices of {request.name} differ in size, spacing or direction. Remove the "
                "localisers."
            )


def _positions(slices: list[Slice]) -> dict[Slice, Array]:
    first = slices[0]
    normal = first.directions[:, 2]
    stated = {one: one.origin + one.depth * normal for one in slices if one.origin is not None}
    if len(stated) == len(slices):
        return stated
    origin = np.zeros(3) if first.origin is None else first.origin
    if all(one.file is first.file for one in slices):
        return {one: origin + one.depth * normal for one in slices}
    is_film = "FrameTime" in first.header or "FrameTimeVector" in first.header
    step = 0 if is_film else first.step
    in_order = sorted(slices, key=lambda one: one.number)
    return {one: origin + index * step * normal for index, one in enumerate(in_order)}


def _check_times(places: list[list[Slice]], request: ReadRequest) -> None:
    """Every place must have every time, and files at one place must say how they differ."""
    for place in places:
        is_film = "FrameTime" in place[0].header or "FrameTimeVector" in place[0].header
        is_one_file = all(one.file is place[0].file for one in place)
        is_ordered = is_film or is_one_file or len({one.moment for one in place}) == len(place)
        if len(place) != len(places[0]) or not is_ordered:
            raise SegcutError(
                f"{request.name} has several slices at one position, and they do not form whole "
                "times or echoes. Put one set in a folder of its own."
            )


def _warn_if_uneven(positions: Array, normal: Array, request: ReadRequest) -> None:
    steps = np.diff(positions @ normal)
    astray = np.linalg.norm(
        positions - np.linspace(positions[0], positions[-1], len(positions)), axis=1
    ).max()
    if np.ptp(steps) > _UNEVEN * steps.mean():
        request.warn(
            f"has slices from {steps.min():g} to {steps.max():g} mm apart, so the mask will not "
            "line up exactly. Is a file missing?"
        )
    elif astray > steps.mean() / 2:
        request.warn(
            f"has slices up to {astray:.3g} mm from an even stack, so the mask will not line up "
            "exactly."
        )
