"""`Segmentation`: what `segment` returns."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from PIL import Image

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array, BoolArray, FloatArray, IntArray
from segcut._runtime.forks import cached_property
from segcut._runtime.signatures import method_called_with
from segcut.compat import pickles
from segcut.energy.logits import PixelLogits
from segcut.methods.colours import Colours, ColourSamples
from segcut.results.checks import checked_margin
from segcut.results.instances import Instances
from segcut.results.showing import SaveRequest, notebook_png, picture_of, save

# The methods import what they need, since SciPy's and scikit-image's modules are slow to load.
if TYPE_CHECKING:
    from segcut.matting.backgrounds import Backdrop

NO_LOGITS = "This result has no logits, as those of version 0.1.0 have none. Segment it again."


@dataclass(frozen=True, eq=False)
class Segmentation:
    """What `segment` found. It holds its own copy of the image, for cutouts and measurements.

    Attributes
    ----------
    mask : bool array
        True on the object. It has the image's shape, without channels.
    energy : float
        The value of the cut that decided the outline; with several boxes, their sum.
    model : str
        The model that was named or chosen.
    exact : bool
        True if the outline was cut as one graph, False if a large image was cut in tiles.
    stats : dict
        ``method``, the one that really ran, since a model may fall back on another; ``hint``, the
        kind of hint; ``refits``; ``seconds`` by stage; ``solver`` and its ``counters``; and
        ``doubt``, an uncertainty from 0 to 1, which is high if the mask may well be wrong. If
        the kind of image was unclear, ``other_models`` lists those to try next.
    """

    __module__ = "segcut"

    mask: BoolArray = field(repr=False)
    energy: float
    model: str
    exact: bool
    stats: dict[str, Any] = field(repr=False)
    _samples: ColourSamples | None = field(default=None, repr=False)
    _instances: Instances | None = field(default=None, repr=False)
    _logits: PixelLogits | None = field(default=None, repr=False)

    @cached_property
    def colours(self) -> Colours | None:
        """The colours of object and background, for other images; None if either is missing."""
        if self._samples is None or self._samples.mask.all() or not self._samples.mask.any():
            return None
        return self._samples.fitted()

    def probabilities(self) -> FloatArray:
        """For each pixel the probability of the object before the cut: the unary term's sigmoid.

        It is 1 on object marks, and 0 on background marks and wherever the object was ruled out,
        as it is outside a box. With several boxes it is their maximum. `grow` and `fill_holes`
        leave it as it is.

        Examples
        --------
        >>> import numpy as np, segcut
        >>> image = np.zeros((40, 60))
        >>> image[10:30, 20:45] = 1
        >>> probabilities = segcut.segment(image, box=(15, 5, 50, 35)).probabilities()
        >>> bool(probabilities[20, 30] > 0.9), float(probabilities[0, 0])
        (True, 0.0)
        """
        if self._logits is None:
            raise SegcutError(NO_LOGITS)
        probabilities = self._logits.probabilities(self.mask.shape)
        return 1 - probabilities if instances_of(self).is_inverted else probabilities

    def alpha(self, edge: str = "auto") -> FloatArray:
        """The alpha matte: for each pixel the share that is object, from 0 to 1.

        It includes the image's own transparency.

        Parameters
        ----------
        edge : "auto", "hard" or "soft"
            "auto" tells hair, fur and blur from hard edges, place by place. "hard" is a clean,
            anti-aliased outline. "soft" keeps even the faintest strands, and some haze with them.
        """
        from segcut.matting.alpha import alpha_of

        return alpha_of(instances_of(self).for_matting(edge))

    def cutout(
        self, background: "Backdrop | None" = None, crop: float | None = None, edge: str = "auto"
    ) -> Image.Image:
        """The object alone, as 8-bit RGBA, or as RGB on a background.

        Its ``info`` holds the image's ``icc_profile``, ``dpi`` and ``exif``. `segment_file` writes
        these, and a deeper image at its own depth.

        Parameters
        ----------
        background : colour or image, optional
            A name, "#rrggbb" or (r, g, b); or a path, a PIL image or an array, which is scaled to
            cover the cutout.
        crop : number, optional
            Trim to the object and a margin of so many pixels, as far as the image goes.
        edge : "auto", "hard" or "soft"
            As for `alpha`.
        """
        from segcut.matting.backgrounds import read_backdrop
        from segcut.matting.compositing import cut_out

        backdrop = None if background is None else read_backdrop(background)
        return cut_out(
            instances_of(self).for_matting(edge), backdrop, checked_margin(crop)
        ).as_pillow()

    def objects(self) -> IntArray:
        """0 on the background, and 1, 2, ... on the objects.

        With boxes, object i is that of box i. Without, the separate things are numbered from the
        top, and pixels that touch at a corner are one thing. `microscopy` parts nuclei that touch.

        Examples
        --------
        >>> import numpy as np, segcut
        >>> image = np.zeros((40, 60))
        >>> image[10:30, 8:24] = image[10:30, 36:52] = 1
        >>> result = segcut.segment(image, box=[(32, 5, 56, 35), (4, 5, 28, 35)])
        >>> result.objects()[20, [0, 15, 45]].tolist()
        [0, 2, 1]
        >>> result.polygons()[1][0].tolist()
        [[24.0, 10.0], [24.0, 30.0], [8.0, 30.0], [8.0, 10.0]]
        """
        return instances_of(self).objects()

    def polygons(self, tolerance: float = 0, *, map_units: bool = False) -> list[list[Array]]:
        """For each object its rings: the outer one, and then its holes.

        A ring is N x 2, x and y, with (0, 0) at the top left corner of the first pixel; its first
        point is not repeated. If a box's object is in several pieces, each further piece follows
        with its own holes. Outer rings have a positive signed area, and holes a negative one.

        Parameters
        ----------
        tolerance : number
            How many pixels a ring may stray from the outline, to have fewer points. At 0 the rings
            enclose exactly the object's pixels.
        map_units : bool
            Give the points in a GeoTIFF's coordinate system.
        """
        objects = instances_of(self).pieces(tolerance, map_units)
        return [[ring for piece in own for ring in piece] for own in objects]

    def measurements(self, *, map_units: bool = False) -> list[dict[str, Any]]:
        """A row for each object, in the unit of the image's file or of `spacing`.

        The keys are ``object``, ``area`` or ``volume``, ``unit``, ``pixels`` or ``voxels``,
        ``centroid_x``..., the bounds ``x0``... ``x1``..., and ``mean_intensity``; and where they
        apply, ``mean_channel_0``... and ``world_x``... Then come ``perimeter`` or ``surface``,
        ``diameter``, ``major_axis``, ``minor_axis``, ``roundness``, ``sum_intensity`` and
        ``sum_channel_0``... With `map_units`, all are in a GeoTIFF's coordinate system.
        """
        return instances_of(self).measured(map_units)[1]

    def filter(
        self, min_size: float | None = None, max_size: float | None = None, border: bool = True
    ) -> "Segmentation":
        """A new result with only some of the objects. Unless boxes number them, they close up.

        Parameters
        ----------
        min_size, max_size : number, optional
            The least and the greatest area or volume that stays, in the unit of `measurements`.
        border : bool
            False drops the objects that touch the frame, or the outline of `within`.
        """
        return with_instances(self, instances_of(self).filtered(min_size, max_size, border))

    def overlay(self) -> Image.Image:
        """The image with the object tinted and outlined; of a volume, three slices."""
        found = instances_of(self)
        return picture_of(found, found.source())

    @method_called_with(SaveRequest)
    def save(self, request: SaveRequest) -> None:
        """Write the mask to `output`, and other files as `segment_file` does: all or none.

        Examples
        --------
        >>> result.save("mask.png", cutout="cat.png", measurements="cat.csv")  # doctest: +SKIP
        """
        found = instances_of(self)
        save(found, found.source(), request)

    def _repr_png_(self) -> bytes | None:
        return None if instances_of(self).image is None else notebook_png(self.overlay())

    def grow(self, pixels: float) -> "Segmentation":
        """A new result whose outline lies so many pixels further out; if negative, further in.

        Where pixels are not square or cubic, their shortest side is the measure.
        """
        return with_instances(self, instances_of(self).grown(pixels))

    def fill_holes(self) -> "Segmentation":
        """A new result in which each object has taken the background that it encloses."""
        return with_instances(self, instances_of(self).filled())

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_instances" not in state:
            state = state | {"_instances": Instances(**pickles.instance_fields(state))}
        self.__dict__.update(state)


def instances_of(result: Segmentation) -> Instances:
    """With the result's mask as it is now, since a caller may have replaced that."""
    return replace(result._instances or Instances(result.mask), mask=result.mask)


def with_instances(result: Segmentation, instances: Instances) -> Segmentation:
    return replace(result, mask=instances.mask, _instances=instances)
