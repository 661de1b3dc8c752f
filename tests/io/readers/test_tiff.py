import subprocess
import sys

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from segcut import SegcutError, SegcutWarning
from segcut.io.images import pixel_count, read_image
from tests.helpers import REPOSITORY

RANDOM = np.random.default_rng(0)
RGB = RANDOM.integers(0, 256, (20, 36, 3), np.uint8)
STACK = RANDOM.integers(0, 4096, (6, 20, 36), np.uint16)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "a.tif"


def pillows(path, mode=None):
    with Image.open(path) as image:
        return np.atleast_3d(np.array(image.convert(mode) if mode else image))


@pytest.mark.filterwarnings("ignore:.*--frame")
def test_every_shared_tiff(shared_data):
    folder = shared_data / "images" / "tiff"
    expected = {file.name: pillows(file) for file in folder.glob("1*")}
    for name in (
        "hopper_lzw.tif",
        "multipage.tiff",
        "shapes_lzw_palette.tif",
        "shapes_multi_size.tif",
    ):
        expected[name] = pillows(folder / name, "RGB")
    expected["capitol.tif"] = pillows(folder / "capitol.tif", "L")
    expected["shapes_lzw_tiled_planar.tif"] = expected["shapes_multi_size.tif"]
    expected["shapes_lzw_predictor3.tif"] = expected["shapes_multi_size.tif"] / 255
    for name in "multipage.tif", "_blobs_3d_fiji_skeleton.tif":
        expected[name] = tifffile.imread(folder / name)[..., None]
    expected["multipage_rgb.tif"] = np.moveaxis(
        tifffile.imread(folder / "multipage_rgb.tif"), 1, -1
    )
    expected["4D-series.ome.tif"] = tifffile.imread(folder / "4D-series.ome.tif")[0, ..., None]
    assert set(expected) == {file.name for file in folder.iterdir()}
    for name, pixels in expected.items():
        np.testing.assert_allclose(
            read_image(folder / name).pixels, pixels, atol=1e-6, err_msg=name
        )


def test_compressed_files_need_no_extra(tmp_path):
    pytest.importorskip("imagecodecs")  # to write them
    deep, floats = np.moveaxis(STACK[:3], 0, -1), (RGB / 7).astype(np.float32)
    cases = {
        "strips": (deep, {"rowsperstrip": 7, "predictor": True, "byteorder": ">"}),
        "tiles": (deep, {"tile": (16, 16), "predictor": True}),
        "floats": (floats, {"predictor": True}),
        "stack": (STACK.astype(np.int16)[..., None] - 99, {}),
    }
    for name, (pixels, options) in cases.items():
        kind = "rgb" if pixels.shape[-1] == 3 else "minisblack"
        tifffile.imwrite(
            tmp_path / f"{name}.tif",
            pixels.squeeze(),
            compression="lzw",
            photometric=kind,
            **options,
        )
    tifffile.imwrite(
        tmp_path / "planes.tif",
        STACK[:3],
        compression="lzw",
        photometric="rgb",
        planarconfig="separate",
    )
    ink = RGB[..., 0] > 99
    Image.fromarray(ink).save(tmp_path / "fax.tif", compression="group4")
    tifffile.imwrite(tmp_path / "white.tif", ~ink, compression="lzw", photometric="miniswhite")
    Image.fromarray(RGB).save(tmp_path / "jpeg.tif", compression="jpeg")
    script = """
import pathlib, sys
sys.modules["imagecodecs"] = None
import numpy
from segcut.io.images import read_image
for file in pathlib.Path(sys.argv[1]).glob("*.tif"):
    numpy.save(file.with_suffix(".npy"), read_image(file).pixels)
"""
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True, cwd=REPOSITORY)
    expected = {name: case[0] for name, case in cases.items()}
    expected |= {"planes": deep, "fax": ink[..., None] * 255, "white": ink[..., None] * 255}
    expected["jpeg"] = pillows(tmp_path / "jpeg.tif")
    for name, pixels in expected.items():
        assert_array_equal(np.load(tmp_path / f"{name}.npy"), pixels, err_msg=name)
        assert_array_equal(read_image(tmp_path / f"{name}.tif").pixels, pixels, err_msg=name)


@pytest.mark.parametrize("mode", ["CMYK", "P", "RGBA", "LA", "1", "YCbCr", "LAB"])
def test_colour_spaces(file, mode):
    image = Image.fromarray(RGB).convert(mode)
    image.save(file)
    assert np.abs(read_image(file).pixels - np.array(image.convert("RGB"), int)).max() <= 1


def test_inverted_grey_and_premultiplied_alpha(file):
    tifffile.imwrite(file, 65535 - STACK[0], photometric="miniswhite")
    assert_array_equal(read_image(file).pixels[..., 0], STACK[0])
    tifffile.imwrite(file, np.uint8([[(40, 20, 0, 51), (0, 0, 0, 0)]]), extrasamples=["assocalpha"])
    data = read_image(file)
    assert data.pixels[0, 0].tolist() == [200, 100, 0]
    assert data.transparent.tolist() == [[False, True]]


@pytest.mark.parametrize("flag", [0, 1])
@pytest.mark.parametrize("order", [1, -1])
def test_thumbnails_are_passed_over(file, flag, order):
    with tifffile.TiffWriter(file) as writer:
        for pixels, kind in [(RGB, 0), (RGB[::4, ::4], flag)][::order]:
            writer.write(pixels, subfiletype=kind, metadata=None)
    assert_array_equal(read_image(file).pixels, RGB)


@pytest.mark.parametrize("metadata", [None, {}])
def test_equal_pages_are_z(file, metadata):
    with tifffile.TiffWriter(file) as writer:
        for page in STACK:
            writer.write(page, metadata=metadata)
    assert_array_equal(read_image(file).pixels[..., 0], STACK)
    assert_array_equal(read_image(file, frame=4).pixels[..., 0], STACK[4])
    assert_array_equal(read_image(file, axes="CYX").pixels, np.moveaxis(STACK, 0, -1))
    assert pixel_count(file) == STACK.size


def test_a_stack_of_one_is_flat(file):
    tifffile.imwrite(file, STACK[:1])
    assert_array_equal(read_image(file).pixels[..., 0], STACK[0], strict=True)


def test_unequal_pages_are_frames(file):
    with tifffile.TiffWriter(file) as writer:
        for page in STACK[0], STACK[1].T, STACK[2]:
            writer.write(page, metadata=None)
    with pytest.warns(SegcutWarning, match="3 images"):
        assert_array_equal(read_image(file).pixels[..., 0], STACK[0])
    assert_array_equal(read_image(file, frame=1).pixels[..., 0], STACK[1].T)


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_axes_and_spacing_come_from_the_metadata(file, kind):
    series = np.stack([STACK, STACK + 1]).reshape(2, 3, 2, 20, 36)
    notes = {"spacing": 2.0, "unit": "um", "PhysicalSizeX": 0.25, "PhysicalSizeY": 0.5}
    notes |= {"PhysicalSizeZ": 2000, "PhysicalSizeZUnit": "nm", "axes": "TZCYX"}
    tifffile.imwrite(file, series, resolution=(4, 2), metadata=notes, **{kind: True})
    data = read_image(file, frame=1)
    assert_array_equal(data.pixels, np.moveaxis(series[1], 1, -1))
    assert data.spacing == (2, 0.5, 0.25)


@pytest.mark.parametrize(
    "options", [{}, {"metadata": None}, {"imagej": True}, {"ome": True}, {"compression": "zlib"}]
)
@pytest.mark.parametrize("kept", [0.1, 0.5, 0.9])
def test_a_truncated_stack_is_never_a_shorter_one(file, capfd, options, kept):
    tifffile.imwrite(file, STACK, **options)
    file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    with pytest.raises(SegcutError, match=r"a\.tif"):
        read_image(file)
    assert capfd.readouterr().err == ""
