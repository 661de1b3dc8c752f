"""Finds paint on a layer: transparent, plain, or a copy of the photo.

A brush blends what lies beneath with its colour, so a painted pixel has moved from the *ground*
towards that colour, by the brush's opacity there.
"""

from dataclasses import dataclass

import numpy as np

from segcut._runtime.arrays import Array, BoolArray, FloatArray, floats

Colour = tuple[int, ...]
Brush = tuple[Colour, BoolArray]

_CHANGED = 32  # in some channel; JPEG's errors stay below it
_SAME_DIRECTION, _SAME_HUE = 0.97, 0.87  # cosines
_LEAST_CHROMA = 40
_FRINGE = 7  # pixels across
_SAMPLES = 20_000


@dataclass(frozen=True)
class Paint:
    where: BoolArray
    colours: FloatArray  # (painted pixel, channel)
    grounds: FloatArray  # likewise
    ground: str  # in words

    def of_colour(self, colour: Colour) -> tuple[BoolArray, FloatArray]:
        """Which painted pixels have this colour, or one of its hue, and how thickly."""
        target = floats(colour)
        moved, span = self.colours - self.grounds, target - self.grounds
        opacity = (moved * span).sum(axis=1) / np.maximum((span**2).sum(axis=1), 1)
        chroma = _chroma(self.colours)
        is_vivid = np.linalg.norm(chroma, axis=1) > _LEAST_CHROMA
        has_hue = is_vivid & (_cosine(chroma, _chroma(target)) > _SAME_HUE)
        return self.blends_with(target) | (has_hue & (opacity > 0)), opacity

    def blends_with(self, colour: Array) -> BoolArray:
        return _cosine(self.colours - self.grounds, colour - self.grounds) > _SAME_DIRECTION

    def spread(self, values: Array) -> Array:
        """Values of the painted pixels, as an array of the layer's shape."""
        full = np.zeros(self.where.shape, values.dtype)
        full[self.where] = values
        return full


def find_paint(
    rgb: Array, alpha: Array | None, photo: Array | None, brushes: list[Colour]
) -> Paint | None:
    """None if the layer is none of the three kinds. `rgb` is 8-bit, and `photo` of any depth."""
    opaque = np.ones(rgb.shape[:-1], bool) if alpha is None else alpha > alpha.max() / 2
    sample = np.s_[:: max(opaque.size // _SAMPLES, 1) | 1]
    shown, seen = rgb.reshape(-1, 3)[sample], opaque.reshape(-1)[sample]

    def agreement(ground: Array) -> float:
        ground = ground.reshape(-1, 3)[sample] if ground.ndim > 1 else ground
        return float((_distance(shown, ground) <= _CHANGED / 3)[seen].sum() / max(seen.sum(), 1))

    plain, photo = commonest(shown), None if photo is None else _as_copied(photo, rgb)
    grounds = {"a plain layer": plain} | ({} if photo is None else {"a copy of the image": photo})
    name = max(grounds, key=lambda name: agreement(grounds[name]))
    is_copy = grounds[name] is photo and agreement(grounds[name]) > 0.4
    is_filled = any(_distance(plain, np.array(brush)) <= _CHANGED for brush in brushes)
    if not is_copy and (opaque.mean() < 0.9 or is_filled):  # whatever shows is paint
        colours = floats(rgb[opaque])
        name = "a plain layer" if opaque.all() else "a transparent layer"
        return Paint(opaque, colours, np.full_like(colours, 128), name)
    ground = grounds[name]
    if agreement(ground) <= 0.4:
        name, ground = "a grey picture", np.broadcast_to(rgb.min(axis=-1)[..., None], rgb.shape)
        if agreement(ground) <= 0.7:
            return None
    where = opaque & (_distance(rgb, ground) > _CHANGED)
    return Paint(where, floats(rgb[where]), floats(np.broadcast_to(ground, rgb.shape)[where]), name)


def _as_copied(photo: Array, copy: Array) -> Array:
    """The photo in 8 bits. Each viewer stretches deep data its own way, so fit the copy's."""
    photo = photo[..., :3] if photo.shape[-1] >= 3 else photo[..., :1]
    if photo.dtype != np.uint8:
        photo = np.nan_to_num(floats(photo), posinf=0, neginf=0)
        step = max(photo[..., 0].size // _SAMPLES, 1) | 1
        ours, theirs = (a[..., 0].reshape(-1)[::step].astype(float) for a in (photo, copy))
        low, high = np.quantile(ours, [0.01, 0.99])
        usable = (low <= ours) & (ours <= high) & (theirs > 0) & (theirs < 255)
        ours, theirs = ours[usable], theirs[usable]
        gain = offset = 0.0
        for _ in range(4):  # each round drops the worst fifth: the paint
            if len(ours) < 2 or ours.std() == 0:
                break
            gain = float(np.cov(ours, theirs, bias=True)[0, 1] / ours.var())
            offset = float(theirs.mean() - gain * ours.mean())
            errors = np.abs(gain * ours + offset - theirs)
            close = errors <= np.quantile(errors, 0.8)
            ours, theirs = ours[close], theirs[close]
        photo = np.clip(photo * gain + (offset + 0.5), 0, 255).astype(np.uint8)
    return np.broadcast_to(photo, copy.shape)


def thickly(matches: BoolArray, opacity: FloatArray) -> BoolArray:
    """The core of the strokes: a soft brush's faint rim often strays over the outline."""
    if not matches.any():
        return matches
    return matches & (opacity >= min(float(np.quantile(opacity[matches], 0.9)), 1) / 2)


def brushes_of(paint: Paint) -> list[Brush]:
    """Each colour that was painted with, and the painted pixels that clearly have it."""
    found, left = [], np.ones(len(paint.colours), bool)
    least = max(len(left) // 200, 1)
    while left.any():
        colour = commonest(paint.colours[left].astype(np.uint8))
        close = left & (_distance(paint.colours, colour) <= _CHANGED)
        if close.sum() < least:
            break
        # Where it is the soft rim that is commonest, the brush's own colour lies further on.
        blended = left & paint.blends_with(colour)
        reach = _distance(paint.colours, paint.grounds)
        if blended.any():
            furthest = blended & (reach >= np.quantile(reach[blended], 0.8))
            colour = commonest(paint.colours[furthest].astype(np.uint8))
        core = left & (_distance(paint.colours, colour) <= _CHANGED)
        found.append((tuple(colour.tolist()), core))
        left &= ~(close | blended | core | paint.blends_with(colour))
    return sorted(_without_fringes(paint, found), key=lambda brush: brush[0], reverse=True)


def _without_fringes(paint: Paint, brushes: list[Brush]) -> list[Brush]:
    """Drop colours that only line the strokes of others, as JPEG's errors do."""
    from scipy.ndimage import maximum_filter

    kept, beside = [], np.zeros(len(paint.colours), bool)
    for colour, core in sorted(brushes, key=lambda brush: -brush[1].sum()):
        if beside[core].mean() < 0.7:
            kept.append((colour, core))
            beside |= maximum_filter(paint.spread(core), _FRINGE)[paint.where]
    return kept


def commonest(colours: Array) -> Array:
    packed = colours.astype(np.int32) @ np.array([1 << 16, 1 << 8, 1], np.int32)
    _, first, counts = np.unique(packed, return_index=True, return_counts=True)
    return np.asarray(colours[first[counts.argmax()]])


def _distance(one: Array, other: Array) -> Array:
    return np.asarray((np.maximum(one, other) - np.minimum(one, other)).max(axis=-1))


def _chroma(colours: FloatArray) -> FloatArray:
    return floats(colours - colours.mean(axis=-1, keepdims=True))


def _cosine(one: Array, other: Array) -> FloatArray:
    lengths = np.linalg.norm(one, axis=-1) * np.linalg.norm(other, axis=-1)
    return floats((one * other).sum(axis=-1) / np.maximum(lengths, 1e-3))
