import io
from pathlib import Path

import cutouts as bench
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms
from PIL.ExifTags import IFD, Base
from scipy import ndimage

import segcut
from segcut.io.images import read_image
from segcut.io.writers.cutouts import Cutout, cutout_bytes
from tests.helpers import command, disc, painted, result_with

MASK = disc()
IMAGE = painted(MASK)
BOX = "30,15,92,76"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments):
    done = command("run", *arguments, "--box", BOX)
    assert done.status == 0, done.err


def exchanged_profile():
    """sRGB with red and blue exchanged."""
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    return profile.replace(b"rXYZ", b"?XYZ").replace(b"bXYZ", b"rXYZ").replace(b"?XYZ", b"bXYZ")


@pytest.mark.parametrize("is_inverted", [False, True])
def test_a_soft_edge_is_recovered_without_the_removed_colour(is_inverted):
    coverage = ndimage.gaussian_filter(disc((300, 300), (140, 150), 90).astype(float), 0.7)
    red, green = np.array([220, 30, 30]), np.array([20, 230, 40])
    image = np.rint(coverage[..., None] * red + (1 - coverage[..., None]) * green).astype(np.uint8)
    result = result_with(image, (coverage > 0.5) ^ is_inverted, is_inverted=is_inverted)
    truth, kept = (1 - coverage, green) if is_inverted else (coverage, red)
    shown = np.asarray(result.cutout())
    # A lens's blur is no transparency, so alpha is sharper than the image, but in its place.
    assert np.abs(ndimage.gaussian_filter(result.alpha(), 0.6) - truth).max() < 0.16
    assert np.abs(shown[..., 3] / 255 - result.alpha()).max() < 0.003
    is_partial = (shown[..., 3] > 0) & (shown[..., 3] < 255)
    assert is_partial.sum() > 500 and np.abs(shown[is_partial, :3] - kept).mean() < 12
    assert not shown[shown[..., 3] == 0].any()


@pytest.mark.parametrize(("edge", "ground"), [("hair", "gradient"), ("fur", "bokeh")])
def test_hair_and_fur_are_kept_without_a_fringe(edge, ground):
    scene = bench.composite(edge, ground, "dark")
    mask = ndimage.gaussian_filter(scene.alpha, 2) > 0.5
    rgba = np.asarray(result_with(scene.image, mask).cutout())
    hard = bench.errors(scene, scene.image, mask * 1.0)
    soft = bench.errors(scene, rgba[..., :3], rgba[..., 3] / 255)
    assert soft.alpha < hard.alpha / 3 and soft.fringe < hard.fringe / 2


def test_a_removed_neighbour_and_a_shadow_stay_out():
    mask, neighbour = disc((240, 320), (120, 130), 70), disc((240, 320), (120, 209), 12)
    shadow = ndimage.gaussian_filter(disc((240, 320), (140, 115), 66) * 0.4, 4) * ~mask
    image = painted(mask | neighbour, (40, 40, 40), (220, 220, 220), 2) * (1 - shadow[..., None])
    alpha = result_with(image.astype(np.uint8), mask).alpha()
    assert alpha[~ndimage.binary_dilation(mask, iterations=6)].sum() < 0.002 * mask.sum()


def test_marks_and_a_grown_outline_are_obeyed():
    result = segcut.segment(IMAGE, foreground=[(60, 45), (60, 18)], background=[(60, 21)])
    assert result.alpha()[[18, 21], 60].tolist() == [1, 0]
    assert result_with(IMAGE, MASK).grow(4).alpha()[disc(radius=27)].min() > 0.95


@pytest.mark.parametrize("name", ["out.png", "out.tif"])
def test_depth_and_transparency_are_kept(name):
    alpha = np.where(np.arange(120) < 60, 30000, 65535) * np.ones((90, 1))
    deep = np.dstack([IMAGE.astype(int) * 50 + 777, alpha]).astype(np.uint16)
    tifffile.imwrite("in.tif", deep, photometric="rgb", extrasamples=["unassalpha"])
    run("in.tif", "--cutout", name)
    cutout, inside = read_image(name), disc(radius=20)
    np.testing.assert_array_equal(np.dstack([cutout.pixels, cutout.alpha])[inside], deep[inside])
    assert not cutout.pixels[~disc(radius=28)].any()


@pytest.mark.parametrize("convert", [lambda a: a / 255, np.int64, lambda a: a * np.uint16(257)])
def test_a_dim_array_of_any_type_keeps_its_tones(convert):
    dim, inside = IMAGE // 3 + 40, disc(radius=20)
    shown = np.asarray(result_with(convert(dim), MASK).cutout())
    np.testing.assert_array_equal(shown[inside, :3], dim[inside])


@pytest.mark.parametrize(
    ("source", "name"),
    [*(("in.jpg", f"out.{end}") for end in ("png", "tif", "webp", "jpg")), ("in.png", "out.png")],
)
def test_metadata_is_kept_but_not_the_old_picture(source, name):
    Image.fromarray(IMAGE).save(preview := io.BytesIO(), "JPEG")
    exif, profile = Image.Exif(), exchanged_profile()
    exif.update({Base.Orientation: 3, Base.Artist: "Ada", Base.XMLPacket: b"<xmp:Thumbnails/>"})
    exif[IFD.Exif] = {Base.MakerNote: preview.getvalue(), Base.LensModel: "Wide"}
    block = exif.tobytes() + preview.getvalue()  # where a thumbnail lies
    Image.fromarray(IMAGE).save(source, exif=block, icc_profile=profile, dpi=(300, 300))
    if source == "in.png":  # again, at 16 bits
        deep = Cutout(IMAGE * np.uint16(257), 0, 65535, profile, (300, 300), block)
        Path(source).write_bytes(cutout_bytes(deep, Path(source)))
    run(source, "--cutout", name, *["--background", "white"] * (name == "out.jpg"))
    with Image.open(name) as cutout:
        tags = cutout.getexif()
        assert (tags[Base.Artist], tags[Base.XResolution]) == ("Ada", pytest.approx(300, abs=0.01))
        assert tags.get_ifd(IFD.Exif) == {Base.LensModel: "Wide"}
        assert Base.Orientation not in tags and cutout.info["icc_profile"] == profile
        assert np.asarray(cutout)[45, 60, 0] > 150
    data = Path(name).read_bytes()
    assert preview.getvalue()[-200:] not in data and b"Thumbnails" not in data


def test_a_background_is_converted_to_the_profile():
    Image.fromarray(IMAGE).save("in.png", icc_profile=exchanged_profile())
    shown = result_with("in.png", MASK).cutout(background="red")
    assert (
        shown.mode == "RGB" and np.abs(np.subtract(shown.getpixel((0, 0)), (0, 0, 255))).max() < 4
    )


def test_backgrounds_and_crops():
    result = result_with(painted(MASK, noise=0), MASK)
    left, top, right, bottom = result.cutout().getbbox()
    width, height = result.cutout(crop=0).size
    assert (width, height) == (right - left, bottom - top) and 51 <= width <= 53
    assert result.cutout(crop=30).size == (width + 60, 90)
    wide = np.zeros((10, 40, 3), np.uint8)
    wide[:, 10:30] = 1, 2, 3  # only the middle covers a square
    Image.fromarray(wide).save("wide.png")
    for background in (1, 2, 3), "1,2,3", "#010203", "wide.png", wide, Image.fromarray(wide):
        shown = result.cutout(background, crop=5)
        assert shown.size == (width + 10, height + 10)
        assert [shown.getpixel(at) for at in ((0, 0), (30, 30))] == [(1, 2, 3), (200, 60, 40)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--cutout", "c.jpg"], "or give --background"),
        (["--background", "white"], "describe --cutout"),
        (["--cutout", "c.png", "--background", "whitish"], "neither a colour nor a file"),
        (["--cutout", "b.png", "--background", "b.png"], "is an input"),
        (["--polygons", "p.xml"], "End it in .geojson"),
        (["--name", "a", "--name", "b"], "2 names for 0 boxes"),
        (["--classes", "3", "--cutout", "c.png"], "--cutout is for one object"),
    ],
)
def test_what_cannot_be_written_is_refused_before_anything_is(arguments, message):
    for name in "a.png", "b.png":
        Image.fromarray(IMAGE).save(name)
    done = command("run", "a.png", *arguments)
    assert done.status == 1 and message in done.err
    assert len(list(Path().iterdir())) == 2
