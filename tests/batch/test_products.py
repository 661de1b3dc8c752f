"""Cutouts, objects, polygons and measurements in a batch, and data sets of boxes."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
import yaml
from PIL import Image

import segcut
from tests.helpers import batch_in_this_process, command, disc, iou, painted

LEFT, RIGHT = disc(centre=(45, 30), radius=18), disc(centre=(45, 90), radius=18)
ROWS = "1 0.75 0.5 0.4 0.55\n0 0.25 0.5 0.4 0.55 0.93\n"
ALL = {"cutout": True, "objects": True, "measurements": True, "polygons": "labelme"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with batch_in_this_process():
        yield


def put(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        if text is None:
            Image.fromarray(painted(LEFT | RIGHT)).save(name)
        else:
            Path(name).write_text(text)


def rows(name):
    return list(csv.DictReader(Path(name).read_text("utf-8-sig").splitlines()))


def test_every_product_follows_a_retouched_mask_and_an_edited_one_is_kept():
    put({"in/=a.png": None, "in/sub/b.png": None})
    options = ALL | {"box": np.array([[66, 20, 114, 70], [6, 20, 54, 70]]), "names": ["x", "y"]}
    assert segcut.segment_batch("in", "in", **options).segmented == 2
    assert iou(tifffile.imread("in/sub/b_objects.tif") == 1, RIGHT) > 0.95
    assert json.loads(Path("in/sub/b.json").read_text())["imagePath"] == "b.png"
    table = [(row["image"], row["name"]) for row in rows("in/measurements.csv")]
    assert table == [("./=a.png", "x"), ("./=a.png", "y"), ("sub/b.png", "x"), ("sub/b.png", "y")]

    Image.fromarray(LEFT).save("in/sub/b_mask.png")
    put({"in/=a.json": "mine", "in/measurements.csv": "mine"})
    summary = segcut.segment_batch("in", "in", **options)
    assert (summary.total, summary.failed, summary.kept) == (2, 0, 2)
    assert Path("in/=a.json").read_text() == Path("in/measurements.csv").read_text() == "mine"
    np.testing.assert_array_equal(tifffile.imread("in/sub/b_objects.tif"), 2 * LEFT)
    assert [int(row["pixels"]) for row in rows(summary.files["measurements"])][2:] == [
        0,
        LEFT.sum(),
    ]


def test_another_background_makes_the_cutouts_again():
    put({"in/a.png": None})
    Image.new("RGB", (4, 4), "blue").save("sky.png")
    start = "batch", "in", "-o", "out", "--cutout", "--cutout-format", "jpg", "--crop", 3
    assert "Give --background" in command(*start).err
    for background, colour in ("white", (255, 255, 255)), ("sky.png", (0, 0, 255)):
        assert command(*start, "--background", background, "--box", "6,20,54,70").status == 0
        with Image.open("out/a_cutout.jpg") as cutout:
            assert cutout.width < 48 and cutout.getpixel((0, 0)) == pytest.approx(colour, abs=6)


def test_a_volume_and_a_page():
    pytest.importorskip("pypdfium2")
    Path("in").mkdir()
    np.save("in/ball.npy", disc((20, 20, 20), (10, 10, 10), 5) * 9.0)
    Image.fromarray(painted(LEFT)).save("in/page.pdf", resolution=72)
    segcut.segment_batch("in", "out", objects=True, measurements=True, dpi=144)
    assert np.load("out/ball_objects.npy").max() == 1
    assert tifffile.imread("out/page_objects.tif").shape == (180, 240)
    ball, page = rows("out/measurements.csv")
    assert ball["volume"] and page["area"] and not ball["area"]


@pytest.mark.parametrize(
    ("source", "images", "labels", "made", "description"),
    [
        ("d/data.yaml", "images/train", "labels/train", "images/train", "train: images/train"),
        ("d", "train/images", "train/labels", "train/images", "train: ../train/images"),
        ("d/data.yaml", "images/all", "labels/all", "images/train", "train: list.txt"),
        ("d", "images/train", "labels/train", "images/train", None),
        ("d/images/train", "images/train", "labels/train", "images/train", None),
        ("d", ".", ".", "images", None),
    ],
)
def test_yolo_boxes_become_a_data_set_of_polygons(source, images, labels, made, description):
    put({f"d/{images}/a.png": None, f"d/{images}/none.png": None, f"d/{labels}/a.txt": ROWS})
    put({"d/list.txt": f"./{images}/a.png\n{images}/none.png\n", "d/classes.txt": "cat\nno\n"})
    put({"d/data.yaml": f"{description}\nnames: [cat, 'no']"} if description else {})
    for segmented in 2, 0:
        summary = segcut.segment_batch(source, "d/out", polygons="yolo")
        assert (summary.total, summary.segmented) == (2, segmented)
    described = yaml.safe_load(Path("d/out/data.yaml").read_text())
    assert (described["train"], described["names"]) == (made, {0: "cat", 1: "no"})
    assert Path("d/out", made, "a.png").read_bytes() == Path("d", images, "a.png").read_bytes()
    assert len(list(Path("d/out", made).iterdir())) == 2
    written = Path("d/out", made.replace("images", "labels"))
    lines = [line.split() for line in (written / "a.txt").read_text().splitlines()]
    assert [words[0] for words in lines] == ["1", "0"] and not (written / "none.txt").read_text()
    points = np.array(lines[0][1:], float).reshape(-1, 2) * (120, 90)
    assert [*points.min(axis=0), *points.max(axis=0)] == pytest.approx([72, 27, 109, 64], abs=1.1)


def test_a_yolo_data_set_is_never_its_own_output_and_a_bad_line_fails_alone():
    put({"d/images/a.png": None, "d/images/b.png": None, "d/data.yaml": "train: images"})
    put({"d/labels/a.txt": ROWS, "d/labels/b.txt": "0 30 45 40 40"})
    assert "replace the boxes" in command("batch", "d/data.yaml", "-o", "d", "--overwrite").err
    done = command("batch", "d/data.yaml", "-o", "out")
    assert done.status == 1 and "b.txt, line 1 must be" in done.err
    assert [file.name for file in Path("out/labels").iterdir()] == ["a.txt"]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_coco_boxes_become_polygons_that_pycocotools_fills():
    coco = pytest.importorskip("pycocotools.coco")
    ring = disc(radius=30) & ~disc(radius=12)
    Image.fromarray(painted(ring)).save("a.png")
    box = {"image_id": 1, "category_id": 4, "bbox": [25, 10, 70, 70]}
    data = {
        "images": [{"id": 1, "file_name": "a.png", "width": 120, "height": 90}],
        "categories": [{"id": 4, "name": "ring"}],
        "annotations": [box | {"id": 1}, box | {"id": 2, "iscrowd": 1}],
    }
    put({"boxes.json": json.dumps(data)})
    options = {"polygons": "coco", "measurements": True, "background": [(60, 45)]}
    made = coco.COCO(segcut.segment_batch("boxes.json", "out", **options).files["coco"])
    one, crowd = made.loadAnns([1, 2])
    assert isinstance(one["segmentation"], list) and "counts" in crowd["segmentation"]
    np.testing.assert_array_equal(made.annToMask(one), made.annToMask(crowd))
    assert iou(made.annToMask(one) > 0, ring) > 0.95
    assert rows("out/measurements.csv")[0]["name"] == "ring"
