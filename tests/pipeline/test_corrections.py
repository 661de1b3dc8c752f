"""A correction mends what it points at and nothing else, in `segment` and `Session` alike."""

import numpy as np
import phantoms
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

import segcut
from segcut.energy.logits import Logits
from segcut.pipeline.corrections.region import changing_cells
from tests.editor.scene import centre_of, nuclei, with_a_pair
from tests.helpers import DATA, disc, iou

FIELDS = {"flat": (150, 200), "stack": (36, 80, 110)}


@pytest.fixture(params=["session", "segment"])
def corrected(request):
    """The results without some marks and with them."""

    def both(image, model, **marks):
        session = segcut.Session(image)
        before = session.result
        after = (
            session.add(**marks)
            if request.param == "session"
            else segcut.segment(image, model=model, **marks)
        )
        assert before.model == after.model == model
        return before, after

    return both


def line(shape, ends, z=None):
    marks = np.zeros(shape, bool)
    (x, y0), (_, y1) = ends
    marks[... if z is None else z][y0:y1, x - 1 : x + 1] = True
    return marks


@pytest.mark.parametrize("kind", FIELDS)
def test_a_click_adds_the_nucleus_that_was_missed(corrected, kind):
    image, numbers = nuclei(FIELDS[kind])
    before, after = corrected(image, "microscopy", foreground=[centre_of(numbers, 1)])
    assert not before.mask[numbers == 1].any()
    assert iou(after.mask & ~before.mask, numbers == 1) > 0.6
    assert after.mask[before.mask].all() and after.objects().max() == numbers.max()


@pytest.mark.parametrize("kind", FIELDS)
def test_a_click_removes_one_nucleus(corrected, kind):
    image, numbers = nuclei(FIELDS[kind])
    before, after = corrected(image, "microscopy", background=[centre_of(numbers, 3)])
    assert np.array_equal(
        after.mask, before.mask & ~ndimage.binary_dilation(numbers == 3, iterations=4)
    )


@pytest.mark.parametrize("kind", FIELDS)
def test_a_line_between_touching_nuclei_parts_them(corrected, kind):
    image, numbers = nuclei(FIELDS[kind])
    image, ends = with_a_pair(image, numbers, 2)
    centres = tuple(np.transpose([centre_of(numbers, n)[::-1] for n in (2, 3)]))
    marks = line(image.shape, ends, *centre_of(numbers, 2)[2:])
    before, after = corrected(image, "microscopy", background=marks)
    assert after.mask.sum() > 0.97 * before.mask.sum()
    assert len(set(after.objects()[centres]) - {0}) == 2
    assert after.objects().max() == numbers.max() - 1


@pytest.mark.parametrize("reach", [16, 7], ids=["across", "short"])
def test_a_line_parts_nuclei_that_have_no_neck(reach):
    image, numbers = nuclei()
    x, y = centre_of(numbers, 3)
    objects = (
        segcut.Session(image)
        .add(background=line(image.shape, [(x, y - reach), (x, y + reach)]))
        .objects()
    )
    assert len({objects[y, x - 6], objects[y, x + 6], 0}) == 3 and objects.max() == numbers.max()


def test_a_broad_mark_is_a_region_to_leave_out_and_no_more():
    image, _ = nuclei()
    region = np.indices(image.shape)[1] > 128  # through the middle of a column of nuclei
    plain, marked = (
        segcut.segment(image, model="microscopy", **m) for m in ({}, {"background": region})
    )
    assert iou(marked.mask, plain.mask & ~region) > 0.99 and marked.exact


def faint_page():
    """Its ink, and a point where a letter has faded."""
    sheet = Image.new("L", (420, 200))
    for row in range(5):
        ImageDraw.Draw(sheet).text(
            (12, 8 + 38 * row), "Hall of the illegible bills", 255, ImageFont.load_default(32)
        )
    ink = np.asarray(sheet) / 255
    x = int(np.argmax(ink[58] > 0.9)) + 1
    shade = ink * np.where(disc(ink.shape, (58, x), 7), 0.14, 1)
    page = 205 - 80 * shade + np.random.default_rng(0).normal(0, 2, ink.shape)
    return page.astype(np.uint8), ink > 0.3, (x, 58)


def test_a_click_closes_a_gap_in_a_letter_and_one_on_paper_adds_next_to_nothing(corrected):
    page, ink, (x, y) = faint_page()
    before, after = corrected(page, "document", foreground=[(x, y), (400, 100)])
    added = after.mask & ~before.mask
    assert not before.mask[y, x] and after.mask[y - 3 : y + 4, x].sum() >= 4
    assert (added & ~ndimage.binary_dilation(ink, iterations=2)).sum() < 30


@pytest.mark.slow
@pytest.mark.parametrize("start", ["box", "click"])
def test_strokes_in_a_scan_change_it_nearby_and_for_the_better(start):
    voxels, spacing, organs = phantoms.abdomen("plain", (3, 3, 3), seed=5)
    liver, rng = organs["liver"], np.random.default_rng(0)
    session = segcut.Session(voxels, spacing=spacing, **phantoms.hints(liver, spacing)[start])
    results = [session.result]
    for _ in range(5):
        results.append(session.add(**phantoms.stroke_in_an_error(rng, results[-1].mask, liver)))
    scores = [segcut.score(result.mask, liver).dice for result in results]
    assert np.diff(scores).min() > -0.02 and scores[-1] > max(scores[0], 0.85)
    assert {result.model for result in results} == {"scan"}


def test_a_first_mark_in_a_body_names_an_organ_and_keeps_the_model():
    voxels, spacing, organs = phantoms.abdomen("mri", (6, 3, 3), seed=2)
    session = segcut.Session(voxels, spacing=spacing)
    assert session.result.model == "scan" and iou(session.result.mask, organs["liver"]) < 0.3
    result = session.add(**phantoms.hints(organs["liver"], spacing)["click"])
    assert result.model == "scan" and iou(result.mask, organs["liver"]) > 0.7


def test_a_click_removes_all_of_a_look_alike_that_stands_apart(real_network):
    session = segcut.Session(DATA / "coins.png", box=(18, 25, 130, 85), model="deep")
    mask = session.add(foreground=[(45, 54), (100, 56)]).mask
    assert mask[54, 45] and mask[:, 75:].sum() > 500
    assert not session.add(background=[(100, 56)]).mask[:, 75:].any()


def test_a_mark_leaves_alone_what_a_network_is_unsure_of():
    shape = 1, 10, 60
    empty, (_, rows, columns) = np.zeros(shape, bool), np.indices(shape)
    click = (columns == 5) & (rows == 5)

    def changing(bands, mask, is_object):
        logits = Logits(tuple(slice(0, n) for n in shape), np.float32(bands)[columns // 20])
        return changing_cells(logits, mask, click, is_object)

    assert np.array_equal(changing((3, 0.4, 3), empty, True), columns < 20)
    assert np.array_equal(changing((-3, -3, -0.4), ~empty, False), columns < 40)
    assert changing((-1, 3, 3), empty, True) is None
