import errno
import io
import json
import os
import subprocess
import sys

import numpy as np
import pytest
import tifffile
from PIL import Image

from tests.helpers import DATA, REPOSITORY, command, disc, iou, painted

TRUTH = disc(centre=(35, 50), radius=22)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(painted(TRUTH)).save("cat.png")
    return tmp_path


def pixels(path):
    with Image.open(path) as image:
        return np.array(image)


def test_no_options_writes_the_mask_beside_the_image_and_names_the_model(folder):
    done = command("run", folder / "cat.png")
    assert (done.status, done.err) == (0, "")
    assert "photo" in done.out and "cat_mask.png" in done.out
    np.testing.assert_array_equal(pixels("cat_mask.png"), TRUTH * np.uint8(255))


@pytest.mark.parametrize("suffix", [".jpg", ".tif", ".webp", ".bmp"])
def test_reads_each_format(suffix):
    Image.fromarray(painted(TRUTH)).save(f"dog{suffix}", quality=95)
    assert command("run", f"dog{suffix}").status == 0
    assert iou(pixels("dog_mask.png") > 0, TRUTH) > 0.97


def test_exif_orientation_is_applied():
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(np.rot90(painted(TRUTH))).save("dog.jpg", exif=exif, quality=95)
    assert command("run", "dog.jpg", "--box", "20,5,80,65").status == 0
    assert iou(pixels("dog_mask.png") > 0, TRUTH) > 0.97


@pytest.mark.parametrize("name", ["m.tif", "m.WEBP", "m.bmp"])
def test_the_extension_picks_the_format(name):
    assert command("run", "cat.png", "-o", name, "--invert").status == 0
    with Image.open(name) as mask:
        assert mask.format.startswith(name[2:].upper())
        np.testing.assert_array_equal(np.array(mask.convert("L")), ~TRUTH * 255)


def test_overlay_cutout_and_json():
    done = command(
        "run",
        "cat.png",
        "--fg",
        "50,35",
        "--bg",
        "3,3",
        "--overlay",
        "o.png",
        "--cutout",
        "c.png",
        "--json",
    )
    summary = json.loads(done.out)
    assert (summary["width"], summary["height"], summary["area"]) == (120, 90, TRUTH.sum())
    assert summary["files"] == {"mask": "cat_mask.png", "overlay": "o.png", "cutout": "c.png"}
    assert summary["energy"] > 0 and summary["seconds"]["outline"] > 0
    assert summary["counters"]["cuts"] > 1 and "mergers" in summary["counters"]
    assert pixels("o.png").shape == (90, 120, 3)
    np.testing.assert_array_equal(pixels("c.png")[..., 3] > 127, TRUTH)


def test_the_sample_strokes():
    done = command("run", DATA / "coffee.png", "--seeds", DATA / "coffee_strokes.png", "-o", ".")
    assert "green" in done.err
    assert 0.42 < (pixels("coffee_mask.png") > 0).mean() < 0.52


@pytest.mark.parametrize("case", ["12 bits", "signed", "hot pixel", "NaN"])
def test_depth_and_faulty_pixels_do_not_change_the_mask(case):
    clean = painted(TRUTH)
    stored = {
        "12 bits": clean.astype(np.uint16) * 16,
        "signed": clean.astype(np.int16) - 1000,
        "hot pixel": clean.astype(np.uint16),
        "NaN": clean / np.float32(1e6),
    }[case]
    if case in ("hot pixel", "NaN"):
        stored[35, 50] = np.nan if case == "NaN" else 65535
    tifffile.imwrite("dog.tif", stored, photometric="rgb")
    assert command("run", "dog.tif").status == 0
    assert np.count_nonzero((pixels("dog_mask.png") > 0) != TRUTH) <= (case == "hot pixel")


def test_pipes(folder):
    arguments = [sys.executable, "-m", "segcut", "run", "-"]
    image = (folder / "cat.png").read_bytes()
    done = subprocess.run(arguments, input=image, capture_output=True, check=True, cwd=REPOSITORY)
    np.testing.assert_array_equal(pixels(io.BytesIO(done.stdout)), TRUTH * 255)
    assert b"Model: photo" in done.stderr


def test_classes_are_written_as_a_palette_png():
    summary = json.loads(
        command("run", "cat.png", "--classes", "2", "--overlay", "o.png", "--json").out
    )
    assert summary["areas"] == {"0": TRUTH.sum(), "1": (~TRUTH).sum()}
    with Image.open("cat_mask.png") as labels:
        assert labels.mode == "P" and labels.getpalette()[:6] == [0, 0, 0, 230, 159, 0]
        np.testing.assert_array_equal(labels, ~TRUTH)


@pytest.mark.parametrize("name", ["m.png", "m.tif"])
def test_labels_keep_large_values(name):
    seeds = np.zeros(TRUTH.shape, np.uint16)
    seeds[35, 40:60], seeds[80] = 1000, 7
    Image.fromarray(seeds).save("s.png")
    assert "label values" in command("run", "cat.png", "--labels", "s.png", "-o", name).err
    np.testing.assert_array_equal(pixels(name), np.where(TRUTH, 1000, 7))


def test_an_empty_result_suggests_a_hint():
    Image.new("L", (20, 20), 99).save("flat.png")
    done = command("run", "flat.png")
    assert done.status == 0
    assert done.err.startswith("segcut: warning: No object") and "box" in done.err
    assert not pixels("flat_mask.png").any()


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["missing.png"], 1, "missing.png"),
        (["notes.txt"], 1, "notes.txt is not an image"),
        (["short.png"], 1, "short.png"),
        (["."], 1, "Cannot read"),
        (["cat.png", "--box", "700,10,900,200"], 1, "lies outside cat.png (120 x 90)"),
        (["cat.png", "--fg", "5,5", "--bg", "5,5"], 1, "marked as both"),
        (["cat.png", "-o", "cat.png"], 1, "is an input"),
        (["cat.png", "--overlay", "link.png"], 1, "is an input"),
        (
            ["cat.png", "--prior", "link.png", "-o", "a.png", "--cutout", "./a.png"],
            1,
            "both called",
        ),
        (["cat.png", "-o", "nowhere/m.png"], 1, "no folder nowhere"),
        (["cat.png", "-o", "m.xyz"], 1, "End it in .png"),
        (["cat.png", "--cutout", "c.jpg"], 1, "Cannot write the cutout"),
        (["cat.png", "--seeds", DATA / "coffee_strokes.png"], 1, "600 x 400, but must match"),
        (["cat.png", "--max-pixels", "99"], 1, "10,800 pixels"),
        (["cat.png", "--frame", "1"], 1, "no frame 1"),
        (["cat.png", "--axes", "YXC"], 1, "for TIFF and .npy"),
        (["cat.png", "--fg-colour", "blue"], 1, "describe --seeds"),
        (["cat.png", "--seeds", "link.png", "--fg-colour", "bleu"], 1, "not 'bleu'"),
        (["cat.png", "--classes", "3", "--fg", "5,5"], 1, "--fg is for one object"),
        (["cat.png", "--classes", "3", "--labels", "link.png"], 1, "not both"),
        (["cat.png", "--classes", "3", "-o", "m.jpg"], 1, "Cannot write the labels"),
        (["cat.png", "--save-colours", "cat.png"], 1, "is an input"),
        (["cat.png", "--box", "1,2,3"], 2, "expected x0,y0,x1,y1"),
        (["cat.png", "--fg", "here"], 2, "expected x,y"),
        (["cat.png", "--colour"], 2, "--colour"),
        ([], 2, "IMAGE"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(folder, arguments, status, message):
    (folder / "notes.txt").write_text("not an image")
    (folder / "short.png").write_bytes((folder / "cat.png").read_bytes()[:3000])
    (folder / "link.png").symlink_to("cat.png")
    before = {file: file.read_bytes() for file in folder.iterdir()}
    done = command("run", *arguments)
    assert (done.status, done.out, done.err.count("\n")) == (status, "", 1)
    assert message in done.err
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


def test_a_full_disk_leaves_the_old_mask_and_nothing_partial(folder, monkeypatch):
    (folder / "cat_mask.png").write_bytes(b"old")
    synced = []

    def fill_up(descriptor):
        synced.append(descriptor)
        if len(synced) == 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fill_up)
    done = command("run", "cat.png", "--overlay", "o.png")
    assert (done.status, done.err) == (
        1,
        "segcut: error: Cannot write o.png: No space left on device.\n",
    )
    assert {file.name for file in folder.iterdir()} == {"cat.png", "cat_mask.png"}
    assert (folder / "cat_mask.png").read_bytes() == b"old"


@pytest.mark.parametrize("name", ["run", "batch"])
def test_the_help_has_each_option_under_a_heading(name):
    sections = command(name, "--help").out.split("\n\n")
    (cutouts,) = (section for section in sections if section.startswith("Cutout"))
    assert "--crop" in cutouts and "--box" not in cutouts
    assert sections[-1].startswith("Other options:") and sections[-1].count("--") == 2
