"""The forms in which pipelines hand over images and boxes."""

import copy
import io
import pickle

import numpy as np
import pytest
from PIL import Image

import segcut
from segcut import SegcutError, SegcutWarning, segment
from tests.helpers import disc, iou, painted

TRUTH = disc((48, 64), (24, 32), 14)
IMAGE, BOX = painted(TRUTH), (14, 6, 50, 42)
FIRST = IMAGE.transpose(2, 0, 1)


def encoded():
    Image.fromarray(IMAGE).save(file := io.BytesIO(), "PNG")
    return file


@pytest.fixture(scope="module")
def mask():
    return segment(IMAGE, box=BOX).mask


@pytest.mark.parametrize(
    "image",
    [
        encoded().getvalue(),
        encoded(),
        FIRST,
        FIRST[None],
        IMAGE[None],
        np.dstack([IMAGE, np.full(TRUTH.shape, 255, np.uint8)]),
    ],
    ids=["bytes", "file", "CHW", "NCHW", "NHWC", "RGBA"],
)
def test_each_form_of_image_gives_the_same_mask(image, mask):
    np.testing.assert_array_equal(segment(image, box=BOX).mask, mask)


def test_tensors_with_gradients():
    torch = pytest.importorskip("torch")
    image = (torch.tensor(FIRST.copy()) / 255).bfloat16().requires_grad_()
    boxes = torch.tensor([BOX], dtype=torch.float32, requires_grad=True)
    assert iou(segment(image, box=boxes).mask, TRUTH) > 0.97
    assert segment(image[:1]).mask.shape == TRUTH.shape


def test_three_slices_are_a_volume_if_anything_says_so():
    assert segment(FIRST).mask.shape == segcut.Session(FIRST).result.mask.shape == TRUTH.shape
    assert segcut.segment_labels(FIRST, classes=2).labels.shape == TRUTH.shape
    for said in {"channel_axis": None}, {"spacing": (2, 1, 1)}, {"foreground": [(32, 24, 0)]}:
        assert segment(FIRST, model="microscopy", **said).mask.shape == FIRST.shape


def test_a_fourth_channel_is_alpha_only_if_it_looks_like_it():
    left = np.indices(TRUTH.shape)[1] < 32
    result = segment(np.dstack([IMAGE, left * np.uint8(255)]), box=BOX)
    assert iou(result.mask, TRUTH & left) > 0.9 and not result.alpha()[~left].any()
    bands = painted(TRUTH, (90, 90, 90, 250), (90, 90, 90, 3))
    assert iou(segment(bands, box=BOX).mask, TRUTH) > 0.97
    assert "mean_channel_3" in segment(bands, box=BOX).measurements()[0]


@pytest.mark.parametrize(
    "box",
    [[BOX], np.float32([BOX]), [BOX[:2], BOX[2:]], [[BOX[:2], BOX[2:]]], (14.7, 6.2, 49.1, 42)],
)
def test_each_form_of_box_gives_the_same_mask(box, mask):
    np.testing.assert_array_equal(segment(IMAGE, box=box).mask, mask)


@pytest.mark.parametrize(
    ("hints", "message"),
    [
        ({"box": (0.2, 0.1, 0.8, 0.9)}, "fractions"),
        ({"box": (0.5, 0.5, 0.3, 0.4)}, "fractions"),
        ({"box": (0.0, 0.0, 1.0, 1.0)}, "fractions"),
        ({"box": [BOX, (-0.01, 0.1, 1.02, 0.9)]}, "fractions"),
        ({"foreground": [(0.5, 0.5)]}, "fractions"),
        ({"box": np.ones((3, 6))}, r"shape \(3, 6\).*boxes\[:, :4\]"),
        ({"background": "white"}, "cutout"),
    ],
)
def test_errors_name_the_way_out(hints, message):
    with pytest.raises(SegcutError, match=message):
        segment(IMAGE, **hints)


def test_a_detector_that_found_nothing():
    with pytest.warns(SegcutWarning, match="list of boxes.*empty"):
        result = segment(IMAGE, box=np.zeros((0, 4)))
    assert not result.mask.any() and result.polygons() == result.measurements() == []


def test_a_session_takes_one_box():
    with pytest.raises(SegcutError, match="one box, not 2"):
        segcut.Session(IMAGE, box=[BOX, BOX])


@pytest.mark.parametrize("find", [segment, lambda *a, **k: segcut.Session(*a, **k).result])
def test_a_result_outlives_its_array_and_can_be_copied(find):
    result = find(image := IMAGE.copy(), box=BOX)
    before = np.asarray(result.cutout()), result.measurements()
    image[:] = 0
    for twin in result, copy.deepcopy(result), pickle.loads(pickle.dumps(result)):
        np.testing.assert_array_equal(twin.cutout(), before[0])
        assert twin.measurements() == before[1]


def test_bytes_to_files(tmp_path):
    segcut.segment_file(encoded().getvalue(), cutout=tmp_path / "alone.png")
    assert [file.name for file in tmp_path.iterdir()] == ["alone.png"]
    with pytest.raises(SegcutError, match="Give an output"):
        segcut.segment_file(encoded())
