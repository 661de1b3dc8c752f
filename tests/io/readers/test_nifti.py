import gzip
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from segcut.io.images import read_image
from segcut.io.stored_image import Geometry
from segcut.io.writers.encoding import encode
from tests.io.readers.limits import refused_in_little_memory

nibabel = pytest.importorskip("nibabel")

VOLUME = np.arange(4 * 5 * 6, dtype=np.uint8).reshape(4, 5, 6)
AFFINE = np.array([[0, 0, 2, 5], [-0.5, 0, 0, 6], [0, 0.75, 0, 7], [0, 0, 0, 1]])
SHIFTED = AFFINE + np.outer([1, 2, 3, 0], [0, 0, 0, 1])


def nifti(values=VOLUME, **fields):
    """With SHIFTED as its qform, and with fields that nibabel would not write."""
    image = nibabel.Nifti1Image(values.T, AFFINE)
    image.set_qform(SHIFTED, "scanner")
    data = image.to_bytes()
    header = nibabel.Nifti1Header(data[:348])
    for name, value in fields.items():
        header[name] = value
    return header.binaryblock + data[348:]


def written(geometry, mask=VOLUME):
    return nibabel.Nifti1Image.from_bytes(encode(mask, Path("m.nii"), "mask", geometry=geometry))


def test_shear_is_kept_from_the_qform():
    assert_allclose(written(Geometry(affine=AFFINE)).get_qform(coded=True)[0], AFFINE, atol=1e-6)
    sheared = AFFINE + np.diag([0, 0.3, 0, 0])
    mask = written(Geometry(affine=sheared))
    assert mask.header["qform_code"] == 0
    assert_allclose(mask.affine, sheared)


def test_a_slice_keeps_its_place_under_both_affines():
    mask = written(read_image(nifti(), frame=3).geometry, VOLUME[3])
    assert (mask.header["qform_code"], mask.header["sform_code"]) == (1, 2)
    for ours, whole in (mask.get_qform(), SHIFTED), (mask.get_sform(), AFFINE):
        assert_allclose(ours @ [1, 2, 0, 1], whole @ [1, 2, 3, 1], atol=1e-5)


def test_a_given_spacing_reaches_both_affines():
    mask = written(read_image(nifti()).geometry.with_spacing((4, 3, 1)))
    assert mask.header.get_zooms() == (1, 3, 4)
    assert_allclose(mask.get_sform(), AFFINE * [2, 4, 2, 1])
    assert_allclose(mask.get_qform(), SHIFTED * [2, 4, 2, 1], atol=1e-5)


def test_a_unit_that_nifti_lacks_is_converted():
    header = written(Geometry(spacing=(3, 2, 1), unit="cm")).header
    assert (header.get_zooms(), header.get_xyzt_units()[0]) == ((10, 20, 30), "mm")


@pytest.mark.parametrize(
    ("fields", "affine"),
    [
        ({"sform_code": 0}, SHIFTED),
        ({"srow_x": 0, "srow_y": 0, "srow_z": 0}, SHIFTED),
        ({"sform_code": 0, "qform_code": 0}, np.diag([0.5, 0.75, 2, 1])),
        ({"qform_code": 0, "pixdim": 1}, AFFINE),
        ({"pixdim": 0}, AFFINE),
        ({"quatern_b": 2}, AFFINE),
        ({"vox_offset": 0}, AFFINE),
        ({"scl_slope": 1, "scl_inter": np.nan}, AFFINE),
    ],
)
def test_headers_as_other_programs_write_them(capfd, caplog, fields, affine):
    stored = read_image(nifti(**fields))
    assert_array_equal(stored.pixels[..., 0], VOLUME)
    assert_allclose(stored.geometry.affine, affine, atol=1e-6)
    assert stored.spacing == (2, 0.75, 0.5)
    assert capfd.readouterr().err == caplog.text == ""


def test_colours_are_not_scaled_and_have_alpha():
    colours = np.zeros(VOLUME.shape, [(name, "u1") for name in "RGBA"])
    colours["G"] = colours["A"] = VOLUME
    stored = read_image(nifti(colours, scl_slope=2, scl_inter=0))
    assert_array_equal(stored.pixels, VOLUME[..., None] * [0, 1, 0])
    assert_array_equal(stored.alpha, VOLUME)


def test_the_limit_comes_before_the_extensions():
    header = nifti(dim=[3, 2000, 2000, 2000, 1, 1, 1, 1], vox_offset=352 + 2**23)[:348]
    extension = b"\1\0\0\0" + (2**23).to_bytes(4, "little") + bytes(2**23)
    refused_in_little_memory(gzip.compress(header + extension, 1), "8,000,000,000 pixels")
