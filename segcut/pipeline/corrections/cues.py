"""What tells whether a cell shares a mark's error: distances, colours and the method's logits.

The paths are those of geodesic graph cuts (Price, Morse and Cohen, 2010). Lengths count in the
mask's usual radius and colours in its contrast, so the same weights serve ink, nuclei and photos.
"""

from collections.abc import Iterator

import numpy as np

from segcut._runtime.arrays import Array, BoolArray, FloatArray, Window, floats
from segcut._runtime.forks import cached_property
from segcut._runtime.windows import overlap, relative_window, shape_of, size_of
from segcut.energy.coarse.coarse_image import CoarseImage
from segcut.energy.coarse.evidence import Evidence, Samples
from segcut.energy.measures.components import connected_to
from segcut.energy.measures.distances import barrier_distance
from segcut.energy.resample import blur, downsample, downsample_marks
from segcut.pipeline.corrections.mark import Mark

CUES, FACTS = 48, 3  # the first few are true or false
_MOST_LOGIT = 10.0


class Cues:
    """On a coarse image of a window. `own` is the mark's side, and `other` where it lies."""

    def __init__(self, mark: Mark, window: Window) -> None:
        self.mark, self.window = mark, window
        self.coarse = coarse = CoarseImage(mark.job.lifted, window, mark.job.connectivity)
        self.evidence = Evidence(coarse, mark.hints)
        self.seeds = downsample_marks(mark.wrong(window), coarse.shape)
        self.own = ((coarse.reduced(mark.mask) > 0.5) == mark.is_object) & ~self.seeds
        self.other = ~self.own
        marks = self.evidence.object_marks, self.evidence.ruled_out
        self.opposed = marks[mark.is_object] & self.other & ~self.seeds
        self.radius = max(mark.radius / coarse.reduction, 1.0)  # in cells, as are all lengths

    def planes(self) -> FloatArray:
        """(CUES, z, y, x)."""
        mark = self.mark
        facts = mark.is_object, mark.method.finds_all, mark.prediction.instance is not None
        cues = *facts, *self._of_shape(), *self._of_colour(), *self._of_method()
        planes = np.empty((CUES, *self.coarse.shape), np.float32)
        for plane, cue in zip(planes, cues, strict=True):
            plane[:] = cue
        return planes

    @cached_property
    def _away(self) -> FloatArray:
        return self._length_from(self.seeds)

    @cached_property
    def _depth(self) -> FloatArray:
        """Within the other side, where specks do not count."""
        solid = self.own & (blur(self.own, self.coarse.sigmas(min(self.radius / 5, 4))) > 0.3)
        return self._length_from(solid)

    @cached_property
    def _rivals(self) -> BoolArray:
        """What is probably right: marked so, or far from the mark."""
        far = np.quantile(self._away, 0.8)
        return np.asarray(self.opposed | (self.other & (self._away >= far) & ~self.seeds))

    def _of_shape(self) -> Iterator[Array | float]:
        coarse, seeds, away, depth, radius = (
            self.coarse,
            self.seeds,
            self._away,
            self._depth,
            self.radius,
        )
        deepest = float(depth[seeds].max())
        extent = float(np.linalg.norm(np.ptp(np.argwhere(seeds), axis=0) * coarse.spacing))
        yield from (np.log(radius) - 2, _ratio(deepest, radius), _ratio(extent, radius))
        yield from (_ratio(away, radius), _ratio(away, deepest), _ratio(depth, deepest))
        yield np.tanh(self._length_from(self.opposed) / (away + 1) / 2)
        yield 2 * blur(self.own, coarse.sigmas(min(radius / 2, 12))) - 1
        # Narrow places are long, so that a leak or a neighbour ends at its neck.
        narrow = coarse.neighbours.mean_of_ends(floats((deepest / (depth + 0.3)) ** 2))
        steps = floats(coarse.step_lengths * np.maximum(narrow, 0.05) / 8)
        yield _ratio(8 * coarse.size * coarse.distance(seeds, steps), away)
        yield barrier_distance(seeds, floats(np.minimum(depth, deepest) / deepest)[None])
        rest = self.other & ~seeds
        piece = connected_to(rest, rest & (depth == (depth * rest).max()))
        yield piece
        held = connected_to(self.other, seeds)
        yield from (
            held.sum() / self.other.sum(),
            _ratio(held.sum() ** (1 / len(coarse.axes)), radius),
        )

    def _of_colour(self) -> Iterator[Array | float]:
        coarse, seeds, own, other, away = self.coarse, self.seeds, self.own, self.other, self._away
        colours, steps = blur(coarse.features, coarse.sigmas(0.7)), self.evidence.geodesic_steps
        nearness = np.exp(-away / (2 * self.radius))
        marked, usual = _mean(colours, seeds), _mean(colours, other * nearness)
        contrast = _norm(_mean(colours, own * nearness) - usual).item() + 0.02
        standing_out = _norm(marked - usual).item()
        noise = float(np.median(_norm(coarse.features - colours))) + 0.002
        yield from (_ratio(standing_out, contrast, 0.01), _ratio(standing_out, 3 * noise, 0.005))
        unlike, barrier = _norm(colours - marked), barrier_distance(seeds, colours)
        yield from (_ratio(unlike, contrast, 0.01), _ratio(unlike, _norm(colours - usual), noise))
        yield from (_ratio(barrier, contrast, 0.01), _ratio(barrier, standing_out, noise))
        from_seeds, from_rivals = (
            coarse.distance(seeds, steps),
            coarse.distance(self._rivals, steps),
        )
        yield _ratio(from_seeds * coarse.size, self.radius)
        yield _ratio(from_rivals, from_seeds, 0.01)
        yield _ratio(np.minimum(barrier_distance(self._rivals, colours), 2), barrier, noise)
        like_seeds = np.exp(-from_seeds / 0.03) * other + 1e-6 * seeds
        yield (
            Samples(
                coarse, like_seeds, (from_rivals < from_seeds) * other * nearness
            ).colour_logits()
            / 3
        )
        sides = Samples(coarse, own * nearness, other * nearness).colour_logits() / 3
        yield from (sides, float(sides[seeds].mean()))
        yield from self._heights(coarse.features, noise)

    def _of_method(self) -> Iterator[Array | float]:
        mark, seeds = self.mark, self.seeds
        logits = np.clip(self._logits(), -_MOST_LOGIT, _MOST_LOGIT) / 4
        margins = floats(logits if mark.is_object else -logits)
        at_mark = float(np.median(margins[seeds]))
        yield from (margins, at_mark, np.tanh(3 * (margins - at_mark)))
        yield at_mark - float(np.median(margins[self.other]))
        yield np.log(barrier_distance(seeds, np.minimum(margins, at_mark)[None]) + 0.1)
        yield blur(margins, self.coarse.sigmas(2))
        yield from self._heights(margins[None], 0.05)
        if (markers := mark.prediction.markers) is None or markers.ndim == 3:
            yield from (0.0, 0.0)
        else:
            cores = np.tanh(self.coarse.reduced(markers[None]) / 30)
            yield from (1.0, barrier_distance(seeds, np.minimum(cores, cores[seeds].max())[None]))

    def _heights(self, planes: FloatArray, noise: float) -> Iterator[Array | float]:
        """From 0 for the usual cell to 1 for the mark, and the lowest on the way to a cell.

        Both sharp and at the scale of an object, where a faint one rises out of the noise.
        """
        around = self.other * np.exp(-self._away / (3 * self.radius))
        for sigma in 0.5, min(self.radius / 4, 6) + 0.5:
            smooth = blur(planes, self.coarse.sigmas(sigma))
            usual = _mean(smooth, around)
            span = _mean(smooth, self.seeds) - usual
            square = float((span * span).sum())
            heights = np.clip(((smooth - usual) * span).sum(axis=0) / (square + 1e-8), -1, 3)
            yield heights
            yield barrier_distance(self.seeds, floats(np.minimum(heights, 1))[None])
            yield np.tanh(np.sqrt(square) * sigma / (6 * noise))

    def _logits(self) -> FloatArray:
        prediction, coarse = self.mark.prediction, self.coarse
        known = prediction.instance or prediction.calibrated
        if known is not None:
            return known.on_grid(self.window, coarse.shape, -_MOST_LOGIT)
        energy, logits = prediction.energy, np.full(shape_of(self.window), -_MOST_LOGIT, np.float32)
        if size_of(part_ := overlap(self.window, energy.window)):
            unary = energy.unary(part_, energy.lifted.features(part_))
            logits[relative_window(part_, self.window)] = np.clip(unary, -_MOST_LOGIT, _MOST_LOGIT)
        return downsample(logits, coarse.shape)

    def _length_from(self, cells: BoolArray) -> FloatArray:
        coarse = self.coarse
        return floats(coarse.distance(cells, coarse.step_lengths) * coarse.size)


def _ratio(one: Array | float, other: Array | float, floor: float = 1.0) -> Array:
    return np.asarray(np.log((one + floor) / (other + floor)))


def _mean(colours: FloatArray, weights: Array) -> FloatArray:
    return floats((colours * weights).sum(axis=(1, 2, 3), keepdims=True) / (weights.sum() + 1e-9))


def _norm(colours: FloatArray) -> FloatArray:
    return floats(np.abs(colours).sum(axis=0))
