"""Which model runs when none is named."""

import numpy as np
import phantoms
import pytest
from PIL import Image

import segcut
from tests.helpers import DATA, disc
from tests.pipeline import scenes


def products():
    shape = 300, 420
    items = (disc(shape, (150, 110), 60), (190, 40, 50)), (disc(shape, (170, 310), 40), (60,) * 3)
    return scenes.picture((240, 240, 242), *items)


KINDS = {
    "document": lambda: scenes.page()[0],
    "microscopy": lambda: scenes.field()[0],
    "slide": lambda: scenes.slide()[0],
    "backdrop": products,
    "photo": lambda: np.asarray(Image.open(DATA / "coffee.png")),
}


@pytest.mark.parametrize("model", KINDS)
def test_each_kind_of_image_gets_its_model(model):
    assert segcut.segment(KINDS[model]()).model == model


@pytest.mark.parametrize("model", ["document", "microscopy", "photo"])
@pytest.mark.parametrize("padding", [0, np.nan])
def test_padding_does_not_sway_the_choice(model, padding):
    image = KINDS[model]().astype(np.float32)
    widths = [(70, 10), (0, 110), (0, 0)][: image.ndim]
    padded = np.pad(image, widths, constant_values=padding)
    assert segcut.segment(padded).model == model


def test_a_hint_at_one_object_means_a_photo_or_a_scan():
    image = products()
    assert segcut.segment(image, box=(40, 80, 180, 220)).model == "photo"
    hounsfield = np.where(disc(), 60, -900) + np.random.default_rng(0).normal(0, 9, (90, 120))
    assert segcut.segment(hounsfield.astype(np.int16), foreground=[(60, 45)]).model == "scan"


@pytest.mark.parametrize("model", ["document", "microscopy"])
def test_a_file_of_format_1_is_based_on_the_first_edition(model, tmp_path):
    image, file = KINDS[model](), tmp_path / "mine.toml"
    file.write_text(f'based_on = "{model}"\n')
    first = segcut.segment(image, model=f"{model}-1")
    assert segcut.segment(image, model=file).energy == first.energy
    file.write_text(f'format = 2\nbased_on = "{model}"\n')
    second = segcut.segment(image, model=f"{model}-2")
    assert segcut.segment(image, model=file).energy == second.energy != first.energy
    file.write_text(f'format = 3\nbased_on = "{model}"\n')
    assert segcut.segment(image, model=file).energy == segcut.segment(image).energy != second.energy


def test_in_an_image_unlike_photos_colours_compete_with_the_head(real_network):
    voxels, _, organs = phantoms.abdomen("contrast", (24, 3, 3), seed=2)
    z = organs["liver"].sum(axis=(1, 2)).argmax()
    image, liver = np.uint8(np.clip(voxels[z] + 160, 0, 400) * 0.63), organs["liver"][z]
    box = np.add(Image.fromarray(liver).getbbox(), (-4, -4, 4, 4))
    chosen, head, colours = (
        segcut.segment(image, box=box, model=own) for own in (None, "deep", "photo")
    )
    assert chosen.model == min(head, colours, key=lambda own: own.stats["doubt"]).model == "photo"
    assert segcut.segment(DATA / "coffee.png", box=(70, 10, 490, 395)).model == "deep"
