"""Choosing what is counted, filtering it, and what is measured and written of it."""

import csv
from pathlib import Path

import numpy as np
import pytest
import roifile
import tifffile
from PIL import Image
from skimage import draw

import segcut
from tests.helpers import command, disc, iou, result_with
from tests.pipeline.scenes import block, field, glowing

IMAGE, NUMBERS = field(side=4)
SHAPE = 80, 100
THINGS = disc(SHAPE, (20, 20), 4), disc(SHAPE, (40, 60), 12), disc(SHAPE, (76, 30), 8)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows(name):
    with Path(name).open(encoding="utf-8-sig") as table:
        return list(csv.DictReader(table))


def run(*arguments):
    done = command("run", *arguments)
    assert done.status == 0, done.err


def two_channels():
    other = glowing(900 * disc(NUMBERS.shape, (100, 100), 25))
    return np.stack([other, IMAGE])


@pytest.mark.parametrize("channel", [1, "1", "dapi"])
@pytest.mark.parametrize("kind", ["ome", "imagej"])
def test_a_channel_by_number_or_name(kind, channel):
    names = ["GFP", "DAPI"]
    notes = {"Channel": {"Name": names}} if kind == "ome" else {"Labels": names}
    tifffile.imwrite("a.tif", two_channels(), metadata={"axes": "CYX", **notes}, **{kind: True})
    run("a.tif", "--channel", channel, "--measurements", "a.csv")
    found = rows("a.csv")
    assert len(found) == 16 and float(found[0]["mean_channel_0"]) == pytest.approx(300, abs=5)
    assert "0 (GFP), 1 (DAPI)" in command("run", "a.tif", "--channel", "RFP").err


@pytest.mark.parametrize("axis", [0, 2])
def test_a_channel_of_an_array(axis):
    result = segcut.segment(np.moveaxis(two_channels(), 0, axis), channel=1)
    assert iou(result.mask, NUMBERS > 0) > 0.9


@pytest.mark.parametrize("form", ["box", "array", "file"])
def test_counting_within_a_region(form):
    region = block(NUMBERS.shape, 0, 0, 100, 150)
    Image.fromarray(region).save("region.png")
    result = segcut.segment(
        IMAGE, within={"box": (0, 0, 100, 150), "array": region}.get(form, "region.png")
    )
    assert result.model == "microscopy" and len(result.measurements()) == 6
    assert iou(result.mask, region & (NUMBERS > 0)) > 0.9


def test_objects_on_the_outline_of_a_region_are_on_its_border():
    result = segcut.segment(IMAGE, within=(0, 0, 125, 100))
    assert [len(own.measurements()) for own in (result, result.filter(border=False))] == [6, 4]


def test_a_batch_counts_within_a_box_or_a_mask_for_each_image(no_processes):
    for name in "in", "regions":
        Path(name).mkdir()
    tifffile.imwrite("in/a.tif", IMAGE)
    Image.fromarray(block(NUMBERS.shape, 0, 0, 50, 150)).save("regions/a.png")
    for within, count in ("0,0,100,100", 4), ("regions", 3), ("regions/a.png", 3):
        assert command("batch", "in", "-o", "out", "--within", within, "--measurements").status == 0
        assert len(rows("out/measurements.csv")) == count


@pytest.mark.parametrize(
    ("options", "kept"),
    [({"min_size": 60}, [1, 2]), ({"max_size": 49}, [0]), ({"min_size": 60, "border": False}, [1])],
)
def test_a_filter_drops_objects_and_closes_up_their_numbers(options, kept):
    result = result_with(np.zeros(SHAPE), np.any(THINGS, axis=0))
    filtered = result.filter(**options)
    assert np.array_equal(filtered.objects(), sum(n * THINGS[k] for n, k in enumerate(kept, 1)))
    assert result.objects().max() == 3 and len(filtered.polygons()) == len(kept)


def test_objects_of_boxes_keep_their_numbers_and_names():
    numbers = sum(n * own for n, own in enumerate(THINGS, 1))
    result = result_with(np.zeros(SHAPE), numbers > 0, boxes=3, numbers=numbers).filter(60)
    result.save(measurements="a.csv", names=["a", "b", "c"])
    assert [(row["object"], row["name"]) for row in rows("a.csv")] == [("2", "b"), ("3", "c")]


def test_sizes_are_in_the_unit_of_the_file():
    image = glowing(900 * np.any(THINGS, axis=0))
    tifffile.imwrite("a.tif", image, imagej=True, resolution=(4, 4), metadata={"unit": "um"})
    run("a.tif", "--min-size", 6, "--no-border", "--measurements", "a.csv")
    (row,) = rows("a.csv")
    assert float(row["diameter"]) == pytest.approx(6, abs=0.2)
    assert list(row)[list(row).index("mean_intensity") + 1 :][:3] == ["name", "image", "perimeter"]


@pytest.mark.parametrize(
    "options", [{"min_size": -1}, {"max_size": "big"}, {"min_size": 5, "max_size": 4}]
)
def test_sizes_that_make_no_sense_are_refused(options):
    with pytest.raises(segcut.SegcutError, match="_size"):
        result_with(np.zeros(SHAPE), THINGS[0]).filter(**options)


@pytest.mark.parametrize("spacing", [(1, 1), (2, 0.5)])
def test_the_shape_of_an_ellipse(spacing):
    y, x = np.indices((200, 300)) * np.reshape(spacing, (2, 1, 1))
    mask = np.hypot((x - 70) / 50, (y - 90) / 30) < 1
    (row,) = segcut.segment(mask * 3.0, spacing=spacing, model="microscopy-1").measurements()
    expected = {
        "perimeter": 255.3,
        "diameter": 77.5,
        "major_axis": 100,
        "minor_axis": 60,
        "roundness": 0.909,
    }
    assert {key: row[key] for key in expected} == pytest.approx(
        expected, rel=0.07 if spacing[0] > 1 else 0.015
    )
    assert row["sum_intensity"] == pytest.approx(3 * mask.sum(), rel=0.01)


def read_stl(name):
    data = Path(name).read_bytes()
    triangles = np.frombuffer(
        data, [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("", "<u2")], offset=84
    )
    assert len(triangles) == int.from_bytes(data[80:84], "little")
    return triangles["corners"].astype(float)


def test_a_ball_is_measured_and_written_as_a_closed_surface():
    z, y, x = np.indices((30, 60, 60)) * np.reshape((1, 0.5, 0.5), (3, 1, 1, 1))
    np.save("a.npy", 9.0 * (np.sqrt((z - 14) ** 2 + (y - 15) ** 2 + (x - 12) ** 2) < 10))
    run("a.npy", "--spacing", "0.5,0.5,1", "--measurements", "a.csv", "--surface", "a.stl")
    ((row,), corners) = rows("a.csv"), read_stl("a.stl")
    expected = {"surface": 1257, "diameter": 20, "major_axis": 20, "minor_axis": 20, "roundness": 1}
    assert {key: float(row[key]) for key in expected} == pytest.approx(expected, rel=0.04)
    assert np.linalg.det(corners).sum() / 6 == pytest.approx(4189, rel=0.04)
    assert corners.mean(axis=(0, 1)) == pytest.approx((12, 15, 14), abs=0.1)
    edges = {(*one[n], *one[n - 1]) for one in corners.tolist() for n in range(3)}
    assert edges == {(*edge[3:], *edge[:3]) for edge in edges}


def test_imagej_rois_enclose_the_objects_pixels():
    ring = THINGS[1] & ~disc(SHAPE, (40, 60), 5)
    result_with(np.zeros(SHAPE), THINGS[0] | ring).save(polygons="RoiSet.zip")
    for roi, mask in zip(roifile.roiread("RoiSet.zip"), (THINGS[0], ring), strict=True):
        inside = sum(
            draw.polygon2mask(SHAPE, own[:, ::-1] - 0.5) for own in roi.coordinates(multi=True)
        )
        assert np.array_equal(inside % 2, mask)


def test_a_result_shows_and_saves_itself():
    Image.fromarray(THINGS[1] * np.uint8(200)).save("a.png")
    result, labels = segcut.segment("a.png"), segcut.segment_labels("a.png", classes=2)
    for own in result, labels:
        assert own.overlay().size == SHAPE[::-1] and own._repr_png_().startswith(b"\x89PNG")
        own.save("mask.png", overlay="overlay.png")
        assert np.array_equal(np.asarray(Image.open("mask.png")) > 0, THINGS[1])
        with pytest.raises(segcut.SegcutError, match="is an input"):
            own.save("a.png")
    result.save(cutout="b.jpg", backdrop="white", crop=0, edge="hard")
    with Image.open("b.jpg") as cutout:
        assert max(cutout.size) <= 27
