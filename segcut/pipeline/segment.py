"""`segment`: objects against their background."""

from segcut._runtime.signatures import called_with
from segcut.pipeline.preparation import Request, warn_of_missing_objects
from segcut.pipeline.several_boxes import solve
from segcut.results.segmentation import Segmentation


@called_with(Request)
def segment(request: Request) -> Segmentation:
    """Separate an object from its background, with any mix of hints or with none.

    Parameters
    ----------
    image : array, tensor, PIL image, path, or a file's bytes or the open file
        2-D or 3-D, of any real type, with any channels. NaN counts as missing.
    box : (x0, y0, x1, y1), (x0, y0, z0, x1, y1, z1) or slices, or several of these, optional
        The object lies within it. The ends are exclusive, and it may hang over the edge. Several
        boxes, such as a detector's N x 4 array, give an object each: see `Segmentation.objects`.
    foreground, background : array of the image's shape, or list of (x, y[, z]), optional
        Pixels that are certainly object, or background. They are obeyed outside the box too.
    prior : array, PIL image or path, optional
        A rough mask, or probabilities, to snap to the image's edges.
    within : box, or mask as an array, PIL image or path, optional
        The place to count in. All else is background, and the objects in it keep their own numbers.
    channel : int or str, optional
        The one channel to segment: its number from 0, or the file's name for it. Cutouts and
        measurements still cover all of them.
    model : str or path, optional
        One of `segcut.models()`, or a model file. By default it is chosen from the image.
    smoothness : float, optional
        Multiplies the model's cost of an outline: 0 decides each pixel alone, 3 is smoother.
    connectivity : int, optional
        The number of neighbours: 8 (default) or 4; in a volume 6 (default), 18 or 26.
    spacing : sequence of float, optional
        The size of a pixel along each axis, in array order.
    window : (low, high), optional
        The values that count as black and white, such as (-160, 240) for soft tissue in CT. By
        default `scan` measures the contrast around the hint, and other models use the whole range.
    channel_axis : int, None or "auto"
        "auto" takes a last axis of length 1 to 4, on an array of 3 or more axes, for channels,
        and so a first axis of length 3 unless the hints are 3-D. It takes a fourth channel that
        looks like alpha for alpha. With an axis named, every channel is data.
    unary : array of the image's shape, optional
        Your own logits (log-odds) for the object, added to the model's.
    pairwise : array of the image's shape, optional
        Your own cost for an outline that passes each pixel, added to the model's.
    colours : Colours or path, optional
        Those of an earlier result. They take the place of the model.
    exact : bool
        Cut even a large image exactly, rather than in overlapping tiles: as one graph if that fits
        in memory, and else as `tiled_min_cut` does.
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
    prepared, hints = request.prepared()
    solution = solve(prepared.segmenter, hints, request.progress)
    warn_of_missing_objects(solution, hints, prepared.lifted.name, stacklevel=3)
    return prepared.result(solution, hints)
