"""`segment`: one object, or one kind of object, against its background."""

import os
import warnings
from collections.abc import Sequence

from numpy.typing import ArrayLike

from segcut._errors import SegcutWarning
from segcut._runtime.progress import Progress
from segcut.flow.solvers.registry import DEFAULT_SOLVER
from segcut.pipeline.inputs.hints import Box, Marks, as_hints
from segcut.pipeline.inputs.image import AnyImage, ChannelAxis, ImageLike, lift
from segcut.pipeline.results.colours import Colours
from segcut.pipeline.results.segmentation import Segmentation
from segcut.pipeline.stages.choosing import ModelName
from segcut.pipeline.stages.cutter import Cutter
from segcut.pipeline.stages.job import Job


def segment(
    image: AnyImage,
    *,
    box: Box | None = None,
    foreground: Marks | None = None,
    background: Marks | None = None,
    prior: ImageLike | None = None,
    model: ModelName | None = None,
    smoothness: float | None = None,
    connectivity: int | None = None,
    spacing: Sequence[float] | None = None,
    channel_axis: ChannelAxis = "auto",
    unary: ArrayLike | None = None,
    pairwise: ArrayLike | None = None,
    colours: Colours | str | os.PathLike[str] | None = None,
    exact: bool = False,
    solver: str = DEFAULT_SOLVER,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Segmentation:
    """Separate an object from its background, with any mix of hints or with none.

    Parameters
    ----------
    image : array, PIL image or path
        2-D or 3-D, of any real type, with any channels. NaN counts as missing.
    box : (x0, y0, x1, y1), (x0, y0, z0, x1, y1, z1) or slices, optional
        The object lies within it. The ends are exclusive, and it may hang over the edge.
    foreground, background : array of the image's shape, or list of (x, y[, z]), optional
        Pixels that are certainly object, or background. They are obeyed outside the box too.
    prior : array, PIL image or path, optional
        A rough mask, or probabilities, to snap to the image's edges.
    model : str or path, optional
        One of `segcut.models()`, or a model file. By default it is chosen from the image.
    smoothness : float, optional
        Multiplies the model's cost of an outline: 0 decides each pixel alone, 3 is smoother.
    connectivity : int, optional
        The number of neighbours: 8 (default) or 4; in a volume 6 (default), 18 or 26.
    spacing : sequence of float, optional
        The size of a pixel along each axis, in array order.
    channel_axis : int, None or "auto"
        "auto" takes a last axis of length 1 to 4, on an array of 3 or more axes, for channels.
    unary : array of the image's shape, optional
        Your own log-odds for the object, added to the model's.
    pairwise : array of the image's shape, optional
        Your own cost for an outline that passes each pixel, added to the model's.
    colours : Colours or path, optional
        Those of an earlier result. They take the place of the model.
    exact : bool
        Cut even a large image as one graph, rather than in tiles.
    solver, threads
        As for `min_cut`. They change only the time.
    progress : callable, optional
        Called now and then with an estimate of the share done, from 0 to 1.

    Examples
    --------
    >>> import numpy as np, segcut
    >>> image = np.zeros((40, 60))
    >>> image[10:30, 20:45] = 1
    >>> int(segcut.segment(image, box=(15, 5, 50, 35)).mask.sum())
    500
    """
    cutter = Cutter(solver, threads)
    lifted = lift(image, channel_axis, spacing)
    hints = as_hints(lifted, box, foreground, background, prior, unary, pairwise)
    job = Job.checked(
        lifted,
        hints,
        cutter,
        model=model,
        smoothness=smoothness,
        connectivity=connectivity,
        colours=colours,
        exact=exact,
    )
    result = job.run(hints, progress)
    if not result.mask.any():
        advice = (
            "Give a box around it, or a point on it."
            if hints.box is None
            else "Mark a point on it."
        )
        warnings.warn(
            f"No object was found in {lifted.name}. {advice}", SegcutWarning, stacklevel=2
        )
    return result
