"""Chooses a model from the image, for callers who name none."""

from typing import NamedTuple

import numpy as np

from segcut._errors import SegcutError
from segcut.compat import format_1
from segcut.energy.hints import Hints
from segcut.energy.lifted_image import WHOLE, LiftedImage
from segcut.energy.measures.components import Components
from segcut.energy.resample import blur, fitted_shape, resize_nearest
from segcut.energy.thumbnail import Thumbnail, is_drawing
from segcut.energy.unscanned import without_black_tiles
from segcut.io.default_model import Automatic, photo_model, preferred_photo_model
from segcut.io.hub import DINOV2_SMALL, is_here
from segcut.io.models import is_built_in
from segcut.methods.backdrop import has_main_item, has_plain_backdrop, is_cut_out
from segcut.methods.base import LargeSource, Prediction
from segcut.methods.chooser import KINDS, kind_probabilities, with_probe
from segcut.methods.familiarity import is_unlike_photos
from segcut.methods.registry import Model, built_in, load_model
from segcut.methods.threshold.heuristic import kind_by_threshold
from segcut.methods.threshold.split import otsu_threshold
from segcut.methods.weights import load_backbone
from segcut.network.backbone import Backbone

_LEAST_SIDE = 32  # pixels
_SURE = 0.85  # a probability. Below it, a backdrop that is plain all round outweighs the chooser
_BELOW_FAT, _AIR = -150, -500  # Hounsfield units
_BODY_CELLS, _ONE_THING = 250_000, 0.85  # that share of what stands out is connected
_AT_SIDES = 0.25  # a body has air around it, and packed nuclei reach the frame
_CERTAIN, _POSSIBLE = 0.95, 0.15  # no probe is needed above the first; a user is told of the second
_MODEL_FOR = {kind: kind for kind in KINDS} | {
    "things": "backdrop",
    "page": "document",
    "nuclei": "microscopy",
}
_PHOTO_PRIOR = 2.0  # without the probe. The most that cost no page or field of the training sets
_DOUBTFUL = 0.2
_BRIGHT_FIELD = 0.5  # a slide's median pixel is lighter than this
_DENOISE = 0.7  # that of microscopy, which can then use the same sample


class Choice(NamedTuple):
    model: Model
    others: tuple[str, ...] = ()  # the models to try next, if the kind of image is unclear


def choose_model(
    lifted: LiftedImage, hints: Hints, asked: Automatic | None = None, threads: int = 1
) -> Choice:
    """With a hint at one object an image is a photo or a scan; without, it may be of any kind."""
    if asked is not None and asked.photos == format_1.PHOTOS:
        kind = "microscopy" if lifted.shape[0] > 1 else kind_by_threshold(lifted)
        return Choice(built_in(format_1.model_name(kind) if hints.kind == "auto" else "photo"))
    others: tuple[str, ...] = ()
    if hints.kind == "auto" or hints.counts_in_region:
        seen = without_black_tiles(lifted.cropped(hints.box or WHOLE))
        kind, *rest = _models_for(seen, asked, threads)
        others = tuple(
            (asked and asked.photos) or "deep" if own == "photo" else own for own in rest
        )
        if kind != "photo":
            return Choice(built_in(kind), others)
    elif hints.kind != "prior" and _is_scan(lifted):
        return Choice(built_in("scan"))
    if not _suits_network(lifted):
        return Choice(built_in("photo"), others)
    name = photo_model() if asked is None else asked.photos
    return Choice(built_in(name) if is_built_in(name) else load_model(name), others)


def alternatives_to(model: Model, hints: Hints, prediction: Prediction) -> tuple[str, ...]:
    """For an image that went to the head for want of any other kind, and is no photo either."""
    if model.name != "deep" or hints.kind != "auto" or prediction.descriptor is None:
        return ()
    return ("photo", "microscopy") if is_unlike_photos(prediction.descriptor) else ()


def rival_of(
    model: Model, hints: Hints, prediction: Prediction, lifted: LiftedImage, doubt: float
) -> Model | None:
    """One to try as well. The head knows things, and in other images may do worse than colours.

    On a plain backdrop, what it is most unsure of is a loop of wire or chain.
    """
    if model.name != "deep" or hints.kind not in ("box", "clicks") or prediction.descriptor is None:
        return None
    if hints.box is not None and doubt > _DOUBTFUL:
        around = lifted.cropped(hints.open_window(lifted.shape, margin=0.03))
        if has_plain_backdrop(around, clearly=True):
            return built_in("backdrop")
    return built_in("photo") if is_unlike_photos(prediction.descriptor) else None


def choose_for_large(source: LargeSource) -> Model:
    """Without a hint. A light image in colour is a slide, and any other has cells or particles."""
    sample = source.sample(_DENOISE)
    is_coloured = sample.given_axes == 2 and sample.pixels.shape[3] == 3
    is_slide = is_coloured and np.median(sample.shares_of_white(sample.pixels)) > _BRIGHT_FIELD
    return built_in("slide" if is_slide else "microscopy")


def _suits_network(lifted: LiftedImage) -> bool:
    """Not a volume, an icon, a drawing in a few flat tones, a stack of bands, or a CT slice."""
    if lifted.shape[0] > 1 or min(lifted.shape[1:]) < _LEAST_SIDE:
        return False
    if lifted.pixels.shape[3] not in (1, 3) or (
        lifted.pixels.dtype.kind == "i" and lifted.levels[0] < 0
    ):
        return False
    return not is_drawing(lifted)


def _models_for(lifted: LiftedImage, asked: Automatic | None, threads: int) -> list[str]:
    """The likeliest first. "photo" stands for whichever model takes photos.

    The chooser decides; where it cannot be used, the threshold heuristic does.
    """
    if lifted.shape[0] > 1:
        return ["scan" if _shows_a_body(lifted) else "microscopy"]
    if is_cut_out(lifted):
        return ["drawing"]
    if min(lifted.shape[1:]) < _LEAST_SIDE or lifted.pixels.shape[3] not in (1, 3):
        return [kind_by_threshold(lifted)]
    if is_drawing(lifted) and not _is_colourful(lifted):
        kind = kind_by_threshold(lifted)
        return ["backdrop" if kind == "photo" and has_plain_backdrop(lifted) else kind]
    thumbnail = Thumbnail.of(lifted)
    kinds = kind_probabilities(thumbnail)
    if max(kinds["photo"], kinds["nuclei"]) < _CERTAIN:
        if backbone := _at_hand(asked):
            kinds = with_probe(kinds, thumbnail, backbone, threads)
        else:
            odds = kinds | {"photo": _PHOTO_PRIOR * kinds["photo"]}
            kinds = {kind: own / sum(odds.values()) for kind, own in odds.items()}
    chosen = _likeliest(lifted, kinds)
    likely = sorted((k for k in kinds if kinds[k] > _POSSIBLE), key=lambda k: -kinds[k])
    others = [_MODEL_FOR[kind] for kind in likely]
    if (on_plain := {"drawing", "backdrop"}) & set(others) and not has_plain_backdrop(lifted):
        others = [own for own in others if own not in on_plain]
    return list(dict.fromkeys([chosen, *others]))


def _likeliest(lifted: LiftedImage, kinds: dict[str, float]) -> str:
    photo, things, drawing = kinds["photo"], kinds["things"], kinds["drawing"]
    kind = max(("page", "nuclei", "slide"), key=kinds.__getitem__)
    if photo + things + drawing < kinds[kind]:
        is_overruled = kinds[kind] < _SURE and has_plain_backdrop(lifted, clearly=True)
        if not (is_overruled and has_main_item(lifted)):
            return _MODEL_FOR[kind]
    elif photo > things + drawing and (
        photo >= _SURE or not has_plain_backdrop(lifted, clearly=True)
    ):
        return "photo"
    if drawing > max(photo, things):
        return "drawing" if has_plain_backdrop(lifted) else "photo"
    if lifted.pixels.shape[3] == 1 and kind_by_threshold(lifted) == "microscopy":
        return "microscopy"
    return "backdrop" if has_plain_backdrop(lifted) else "photo"


def _at_hand(asked: Automatic | None) -> Backbone | None:
    """The backbone, if photos would use it and it needs no download."""
    if ((asked and asked.photos) or preferred_photo_model()) != "deep" or not is_here(DINOV2_SMALL):
        return None
    try:
        return load_backbone(DINOV2_SMALL.name)
    except SegcutError:  # a photo would report it
        return None


def _is_colourful(lifted: LiftedImage) -> bool:
    """Whether a drawing has several fills, unlike a bilevel scan or a mask."""
    sample = resize_nearest(lifted.pixels, fitted_shape(lifted.shape, (1, 1, 1), 2500))
    return sample.shape[3] == 3 and len(np.unique(sample.reshape(-1, 3), axis=0)) > 3


def _shows_a_body(lifted: LiftedImage) -> bool:
    """One thing with organs in it, rather than many to count. That decides what a mark means."""
    if lifted.pixels.shape[3] > 1 or min(lifted.shape[1:]) < 2:
        return False
    if lifted.levels[0] < _AIR:
        return True
    shape = fitted_shape(lifted.shape, lifted.spacing, _BODY_CELLS)
    values = blur(lifted.reduced_features(WHOLE, shape)[0], (0.6,) * 3)
    bright = values > otsu_threshold(values)
    areas = Components.of(bright != (bright[:, [0, -1]].mean() > 0.5)).areas
    if areas.max(initial=0) <= _ONE_THING * areas.sum():
        return False
    if lifted.is_oriented:
        return True
    if (
        np.concatenate([bright[:, [0, -1]].ravel(), bright[..., [0, -1]].ravel()]).mean()
        > _AT_SIDES
    ):
        return False
    depths = (np.array([0.3, 0.5, 0.7]) * lifted.shape[0]).astype(int)
    slices = (LiftedImage(lifted.pixels[z : z + 1], given_axes=2) for z in depths)
    return bool(
        np.median([kind_probabilities(Thumbnail.of(one))["nuclei"] for one in slices]) < 0.5
    )


def _is_ct(lifted: LiftedImage) -> bool:
    return lifted.levels[0] < (0 if lifted.pixels.dtype.kind == "i" else _BELOW_FAT)


def _is_scan(lifted: LiftedImage) -> bool:
    """Of a flat image, only air's Hounsfield units or the user's window tell."""
    return lifted.pixels.shape[3] == 1 and (
        lifted.shape[0] > 1 or _is_ct(lifted) or lifted.is_windowed
    )
