"""Strokes, priors and true masks lie where their own headers put them."""

import itertools
import json

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

import segcut
from segcut.io.images import read_image
from segcut.io.strokes import read_label_strokes, read_strokes
from segcut.pipeline.inputs.hints import placed_layer
from tests.helpers import command

nibabel, nrrd = pytest.importorskip("nibabel"), pytest.importorskip("nrrd")

AFFINE = np.array([[-0.8, 0, 0, 31.0], [0, 0.8, 0.1, -12], [0, -0.04, 2, 7], [0, 0, 0, 1]])
MARKS = np.random.default_rng(0).integers(0, 3, (9, 9, 7), np.uint8)  # x, y, z
CROP = np.s_[2:7, 1:5, 3:6]


@pytest.fixture
def scan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nifti(MARKS * 50).to_filename("scan.nii")
    return read_image("scan.nii")


def nifti(values, affine=AFFINE):
    return nibabel.Nifti1Image(values, affine)


def only(window):
    kept = np.zeros_like(MARKS)
    kept[window] = MARKS[window]
    return kept


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("flips", [(1, 1, -1), (-1, -1, 1), (1, -1, 1)])
@pytest.mark.parametrize("window", [np.s_[:, :, :], CROP], ids=["whole", "cropped"])
def test_flipped_reordered_and_cropped(scan, order, flips, window):
    nifti(MARKS).slicer[window].as_reoriented(np.column_stack([order, flips])).to_filename("a.nii")
    strokes, wanted = read_strokes("a.nii", image=scan), only(window).T
    assert_array_equal(strokes.foreground + 2 * strokes.background, wanted)
    assert_array_equal(read_label_strokes("a.nii", image=scan).seeds, wanted)
    assert_array_equal(placed_layer("a.nii", scan, "prior"), wanted)


def test_another_format_space_and_unit(scan):
    to_lps = np.diag([-100.0, -100, 100, 1]) @ nifti(MARKS).slicer[CROP].affine * 10
    header = {"space": "LPS", "space units": ["um"] * 3, "space origin": to_lps[:3, 3]}
    nrrd.write("a.nrrd", MARKS[CROP], header | {"space directions": to_lps[:3, :3].T})
    assert_array_equal(read_label_strokes("a.nrrd", image=scan).seeds, only(CROP).T)


def test_a_coarser_prior_is_resampled(scan):
    coarse = nifti(MARKS).slicer[1::3, 1::3]
    coarse.to_filename("a.nii")
    wanted = np.asarray(coarse.dataobj).repeat(3, 0).repeat(3, 1)
    assert_array_equal(placed_layer("a.nii", scan, "prior"), wanted.T)


def test_beyond_a_crop_nothing_is_marked_whatever_0_means(scan):
    nifti(MARKS).slicer[CROP].to_filename("a.nii")
    marked = read_strokes("a.nii", image=scan, style="opencv").background
    assert marked.sum() == (MARKS[CROP] == 0).sum()


def test_the_spacing_option_does_not_move_strokes(scan):
    nifti(MARKS).slicer[CROP].to_filename("a.nii")
    mask = segcut.segment_file("scan.nii", seeds="a.nii", spacing=(1, 3, 3)).mask
    assert mask[only(CROP).T == 1].all() and not mask[only(CROP).T == 2].any()


@pytest.mark.parametrize("affine", [np.eye(4), np.diag([-0.8, 0.8, 2, 1]), AFFINE * [1.2, 1, 1, 1]])
def test_a_made_up_affine_is_not_believed(scan, affine):
    nifti(MARKS, affine).to_filename("a.nii")
    with pytest.warns(segcut.SegcutWarning, match="matched by index"):
        assert_array_equal(placed_layer("a.nii", scan, "prior"), MARKS.T)


def test_a_crop_of_another_scan_is_refused(scan):
    nifti(MARKS[CROP], nibabel.affines.from_matvec(np.eye(3), [500, 0, 0])).to_filename("a.nii")
    with pytest.raises(segcut.SegcutError, match="lies outside"):
        read_strokes("a.nii", image=scan)


def test_one_slice_takes_its_strokes_from_the_volume_and_gives_them_to_it(scan):
    nifti(MARKS).to_filename("all.nii")
    nifti(MARKS).slicer[:, :, 4:5].to_filename("one.nii")
    assert_array_equal(
        placed_layer("all.nii", read_image("scan.nii", frame=4), "prior"), MARKS[..., 4].T
    )
    assert_array_equal(placed_layer("one.nii", scan, "prior"), only(np.s_[..., 4]).T)


@pytest.mark.parametrize("axes", ["TYX", "ZYX"])
def test_strokes_are_those_of_the_images_frame(scan, axes):
    tifffile.imwrite("a.tif", MARKS, imagej=True, metadata={"axes": axes})
    assert_array_equal(placed_layer("a.tif", read_image("a.tif", frame=5), "prior"), MARKS[5])


@pytest.mark.parametrize("names", [("whole.nii", "crop.nii"), ("crop.nii", "whole.nii")])
def test_eval_counts_all_of_both_masks(scan, names):
    nifti(MARKS // 2).to_filename("whole.nii")
    nifti(MARKS // 2).slicer[CROP].as_reoriented([[1, -1], [0, 1], [2, 1]]).to_filename("crop.nii")
    done = command("eval", *names, "--json", "--html", "sheet.html")
    wanted = (MARKS[CROP] == 2).sum() / (MARKS == 2).sum()
    assert json.loads(done.out)["iou"] == pytest.approx(wanted, abs=1e-3)


@pytest.mark.parametrize("count", [2, 6])
@pytest.mark.parametrize("is_old", [False, True])
def test_slicer_layers_that_all_count_from_1_are_numbered(scan, count, is_old):
    labels = np.random.default_rng(1).integers(0, count + 1, MARKS.shape)
    header = {"space": "RAS", "space origin": AFFINE[:3, 3], "kinds": ["list", *["domain"] * 3]}
    header["space directions"] = np.vstack([[np.nan] * 3, AFFINE[:3, :3].T])
    for n in range(count):
        header[f"Segment{n}_ID"] = f"Segment_{n}"
        header |= {} if is_old else {f"Segment{n}_Layer": str(n), f"Segment{n}_LabelValue": "1"}
    nrrd.write("a.seg.nrrd", np.uint8([labels == n + 1 for n in range(count)]), header)
    assert_array_equal(read_label_strokes("a.seg.nrrd", image=scan).seeds, labels.T)
