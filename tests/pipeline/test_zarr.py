"""OME-Zarr in and out, with far less memory than the image's graph would take."""

import json

import numpy as np
import pytest
from scipy import ndimage
from stacks import packed_stack

import segcut
from segcut.cuts import outline
from segcut.pipeline.large import cutting, fitting
from tests.helpers import command, disc, iou, painted
from tests.pipeline.scenes import field, page

pytestmark = pytest.mark.slow

zarr = pytest.importorskip("zarr")

LITTLE = 2**22  # bytes: tiles of about 25,000 cells
TYPES = {"t": "time", "c": "channel"}


def ome_zarr(path, pixels, axes, zarr_format=3, scale=None):
    group, datasets = zarr.open_group(path, mode="w", zarr_format=zarr_format), []
    for level in range(3):
        steps = [2**level if axis in "yx" else 1 for axis in axes]
        reduced = pixels[tuple(slice(None, None, step) for step in steps)]
        group.create_array(f"s{level}", data=reduced, chunks=[min(n, 32) for n in reduced.shape])
        scaled = {"type": "scale", "scale": np.multiply(steps, scale or 0.5).tolist()}
        datasets.append({"path": f"s{level}", "coordinateTransformations": [scaled]})
    listed = [{"name": axis, "type": TYPES.get(axis, "space")} for axis in axes]
    facts = {"multiscales": [{"axes": listed, "datasets": datasets}]}
    group.attrs.update({"ome": facts | {"version": "0.5"}} if zarr_format == 3 else facts)
    return path


def multiscale(path):
    facts = zarr.open_group(path, mode="r").attrs.asdict()
    return facts.get("ome", facts)["multiscales"][0]


def mask_in(result, level=0):
    return zarr.open_group(result["files"]["mask"], mode="r")[str(level)][:].squeeze() > 0


def cells(shape, noise=20, seed=0):
    random = np.random.default_rng(seed)
    field = ndimage.gaussian_filter(random.normal(size=shape), 3)
    truth = field > 1.0 * field.std()
    light = np.linspace(30, 70, shape[-1])
    return truth, np.clip(light + 110 * truth + random.normal(0, noise, shape), 0, 255).astype("u1")


def two_balls(shape=(60, 90, 130)):
    z, y, x = np.indices(shape)
    one, other = ((z - 30) ** 2 + (y - 45) ** 2 + (x - c) ** 2 < 22**2 for c in (35, 95))
    noise = np.random.default_rng(1).normal(0, 15, shape)
    return one, other, (60 + 90 * (one | other) + noise).astype(np.int16)


@pytest.fixture
def volume(tmp_path):
    truth, pixels = cells((40, 70, 90))
    return truth, pixels, ome_zarr(tmp_path / "big.ome.zarr", pixels, "zyx")


def test_a_volume_has_no_seams_and_is_as_good_as_in_memory(volume, tmp_path):
    truth, pixels, image = volume
    small = segcut.segment_zarr(image, memory=LITTLE)
    whole = segcut.segment_zarr(image, tmp_path / "whole.zarr")
    assert small["files"] == {"mask": str(tmp_path / "big_mask.ome.zarr")}
    np.testing.assert_array_equal(mask_in(small), mask_in(whole))
    assert (small["energy"], small["area"]) == (whole["energy"], mask_in(whole).sum())
    assert iou(mask_in(small), truth) > iou(segcut.segment(pixels).mask, truth) - 0.02 > 0.8
    assert {p.name for p in tmp_path.iterdir()} == {image.name, "big_mask.ome.zarr", "whole.zarr"}


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_the_mask_has_the_axes_and_scales_of_its_image(tmp_path, zarr_format):
    truth, pixels = cells((20, 51, 67))
    frames = np.stack([np.zeros_like(pixels), pixels])[:, None].repeat(2, axis=1)
    image = ome_zarr(tmp_path / "a.ome.zarr", frames, "tczyx", zarr_format, [1, 1, 0.6, 0.5, 0.5])
    result = segcut.segment_zarr(image, frame=1)
    ours, theirs = multiscale(result["files"]["mask"]), multiscale(image)
    assert ours["axes"] == theirs["axes"]
    written = zarr.open_group(result["files"]["mask"], mode="r")
    assert written.metadata.zarr_format == zarr_format
    for level, (own, given) in enumerate(zip(ours["datasets"], theirs["datasets"], strict=True)):
        second_frame = {"type": "translation", "translation": [1, 0, 0, 0, 0]}
        assert own["coordinateTransformations"] == [
            *given["coordinateTransformations"],
            second_frame,
        ]
        reduced = truth[:, :: 2**level, :: 2**level]
        assert written[own["path"]].shape == (1, 1, *reduced.shape)
        assert np.unique(written[own["path"]][:]).tolist() == [0, 255]
        assert iou(mask_in(result, level), reduced) > 0.8 - 0.2 * level


def test_a_slide(tmp_path):
    y, x = np.indices((300, 420))
    truth = np.hypot(y - 150, (x - 200) / 1.4) < 100
    pixels = np.where(truth[..., None], (205, 150, 200), (242, 242, 244))
    pixels = np.clip(pixels + np.random.default_rng(0).normal(0, 3, pixels.shape), 0, 255)
    image = ome_zarr(tmp_path / "slide.zarr", np.moveaxis(pixels.astype("u1"), 2, 0), "cyx")
    small = segcut.segment_zarr(image, memory=LITTLE)
    assert small["model"] == "slide" and iou(mask_in(small), truth) > 0.96
    inverted = segcut.segment_zarr(image, tmp_path / "glass.zarr", invert=True)
    np.testing.assert_array_equal(mask_in(inverted), ~mask_in(small))


@pytest.mark.slow
@pytest.mark.parametrize("hint", [{"box": (8, 18, 3, 62, 72, 57)}, {"foreground": [(35, 45, 30)]}])
@pytest.mark.parametrize("overview", [8000, 2_000_000], ids=["reduced", "in full"])
def test_a_hint_picks_one_object(tmp_path, monkeypatch, hint, overview):
    monkeypatch.setattr(fitting, "OVERVIEW", overview)
    one, _, pixels = two_balls()
    image = ome_zarr(tmp_path / "balls.zarr", pixels, "zyx")
    small = segcut.segment_zarr(image, memory=LITTLE, **hint)
    assert iou(mask_in(small), one) > 0.96
    whole = segcut.segment_zarr(image, tmp_path / "whole.zarr", **hint)
    np.testing.assert_array_equal(mask_in(small), mask_in(whole))


def test_marks_and_boxes_are_obeyed_to_the_voxel(tmp_path, monkeypatch):
    monkeypatch.setattr(fitting, "OVERVIEW", 8000)
    one, other, pixels = two_balls()
    strokes = np.zeros(pixels.shape, np.uint8)
    strokes[30, 45, 25:45], strokes[30, 44, 30], strokes[30, 45, 85:105] = 1, 2, 2
    zarr.create_array(tmp_path / "strokes.zarr", data=strokes)
    hints = {"seeds": tmp_path / "strokes.zarr", "foreground": [(64, 3, 3)]}
    image = ome_zarr(tmp_path / "balls.zarr", pixels, "zyx")
    mask = mask_in(segcut.segment_zarr(image, box=(8, 18, 3, 51, 72, 57), **hints))
    assert mask[strokes == 1].all() and not mask[strokes == 2].any()
    assert mask[..., 51:].sum() == mask[3, 3, 64] == 1
    assert iou(mask[..., :51], one[..., :51]) > 0.9
    points = {"foreground": [(35, 45, 30)], "background": [(95, 45, 30), (3, 3, 3)]}
    mask = mask_in(segcut.segment_zarr(image, model="microscopy", **points))
    assert not mask[30, 45, 95] and iou(mask, one | other) > 0.9


def test_a_point_on_a_small_object_is_looked_at_closely(tmp_path, monkeypatch):
    monkeypatch.setattr(fitting, "OVERVIEW", 10_000)
    truth = disc((900, 1200), (300, 800), 30)
    zarr.create_array(tmp_path / "wide.zarr", data=painted(truth))
    result = segcut.segment_zarr(tmp_path / "wide.zarr", foreground=[(800, 300)], model="photo")
    assert iou(mask_in(result), truth) > 0.98


@pytest.mark.slow
def test_a_run_that_is_stopped_leaves_no_mask_and_resumes(volume, tmp_path, monkeypatch):
    _, _, image = volume
    expected = mask_in(segcut.segment_zarr(image, tmp_path / "expected.zarr"))

    def fail(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(cutting, "_write_reduced", fail)
        with pytest.raises(segcut.SegcutError, match="No space left"):
            segcut.segment_zarr(image, memory=LITTLE)
    assert not (tmp_path / "big_mask.ome.zarr").exists()
    monkeypatch.setattr("segcut.tiled.tile_bounds._states", fail)  # no tile is cut again
    np.testing.assert_array_equal(mask_in(segcut.segment_zarr(image, memory=LITTLE)), expected)


def test_only_its_own_masks_are_replaced(volume, tmp_path):
    _, pixels, image = volume
    other = ome_zarr(tmp_path / "other.zarr", pixels, "zyx")
    for output, cause in (other, "not a mask of"), (image, "input"), (image / "m.zarr", "input"):
        with pytest.raises(segcut.SegcutError, match=cause):
            segcut.segment_zarr(image, output)
    first = mask_in(segcut.segment_zarr(image))
    np.testing.assert_array_equal(mask_in(segcut.segment_zarr(image, invert=True)), ~first)


def test_bad_input_is_named(volume, tmp_path):
    _, _, image = volume
    zarr.open_group(tmp_path / "plain.zarr", mode="w")
    for given, hints, cause in [
        (tmp_path / "none.zarr", {}, "does not exist"),
        (tmp_path / "plain.zarr", {}, "no OME-Zarr image"),
        (image, {"foreground": [(1, 2)]}, r"\(x, y, z\)"),
        (image, {"foreground": [(90, 2, 2)]}, "lies outside"),
        (image, {"foreground": [(1, 2, 3)], "background": [(1, 2, 3)]}, "1,2,3 is marked as both"),
        (image, {"seeds": image}, "must be 1 on the object"),
        (image, {"model": "slide"}, "flat images only"),
    ]:
        with pytest.raises(segcut.SegcutError, match=cause):
            segcut.segment_zarr(given, **hints)
    (image / "s0/c/0/0/0").write_bytes(b"damaged")
    with pytest.raises(segcut.SegcutError, match="a chunk is damaged"):
        segcut.segment_zarr(image)


def test_an_image_with_nothing_in_it(tmp_path):
    zarr.create_array(tmp_path / "blank.zarr", shape=(50, 60), dtype="f4", fill_value=np.nan)
    with pytest.warns(segcut.SegcutWarning, match="No object"):
        assert segcut.segment_zarr(tmp_path / "blank.zarr")["area"] == 0


@pytest.mark.slow
def test_on_a_cluster_from_the_command_line(volume, tmp_path, cluster):
    (_, _, image), (address, _) = volume, cluster
    expected = mask_in(segcut.segment_zarr(image, tmp_path / "expected.zarr"))
    run = command("run", image, "--memory", "8M", "--scheduler", address, "--json")
    np.testing.assert_array_equal(mask_in(json.loads(run.out)), expected)


def test_other_formats_and_products_read_it_whole(volume, tmp_path):
    _, pixels, image = volume
    assert "--objects needs the whole image" in command("run", image, "--objects", "o.tif").err
    assert "both OME-Zarr" in command("run", image, "-o", "m.tif", "--memory", "1G").err
    assert "a size such as" in command("run", image, "--memory", "lots").err
    assert command("run", image, "-o", tmp_path / "mask.npy").status == 0
    np.testing.assert_array_equal(np.load(tmp_path / "mask.npy") > 0, segcut.segment(pixels).mask)


@pytest.mark.parametrize("shape", [(420, 500), (40, 100, 110)])
def test_exact_cuts_in_tiles_what_does_not_fit_as_one_graph(monkeypatch, shape):
    pixels = cells(shape, noise=45)[1]
    expected = segcut.segment(pixels, model="microscopy", exact=True)
    monkeypatch.setattr(outline, "LARGEST_WHOLE", 1000)
    monkeypatch.setattr(outline, "_LEAST_FOR_TILES", LITTLE)
    monkeypatch.setattr(outline, "available_memory", lambda: LITTLE)
    result = segcut.segment(pixels, model="microscopy", exact=True)
    assert result.exact and result.stats["counters"]["tiles"] > 4
    np.testing.assert_array_equal(result.mask, expected.mask)
    assert result.energy == expected.energy


@pytest.mark.parametrize("kind", ["nuclei", "stack", "page"])
def test_the_networks_run_in_tiles_whatever_the_memory(tmp_path, kind):
    if kind == "stack":
        image, axes = packed_stack(0, 1, 8, crowding=3, shape=(24, 64, 300))[0], "zyx"
    else:
        image, axes = (field(side=7)[0] if kind == "nuclei" else page()[0][..., 1]), "yx"
    model, path = "document" if kind == "page" else "microscopy", tmp_path / "a.ome.zarr"
    ome_zarr(path, np.stack([image[..., ::-1], image]), f"c{axes}", zarr_format=2)
    zarr.open_group(path).attrs["omero"] = {"channels": [{"label": "actin"}, {"label": "DAPI"}]}
    results = [
        segcut.segment_zarr(
            path, tmp_path / f"{memory}.zarr", model=model, memory=memory, channel="dapi"
        )
        for memory in (LITTLE, 2**28)
    ]
    assert results[0]["method"] == "unet" and np.array_equal(*map(mask_in, results))
    assert iou(mask_in(results[0]), segcut.segment(image, model=model).mask) > 0.95
