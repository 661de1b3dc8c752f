"""`segcut run` and `segcut batch` on clips. What they write is read back."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import segcut
from segcut.io.clips.opening import open_clip
from segcut.video import segment_video_file as files
from tests.batch.scenes import report, retouch, save_disc, start, wait_until
from tests.helpers import command, iou
from tests.video.scenes import ball, box_of, frame_of, pitch_and_length, rolling, write_video
from tests.video.test_following import time_lapse

FRAMES, TRUTHS = rolling(5)
TIMES = [0, 40, 150, 190, 400]
BOX = box_of(TRUTHS[0])
FLAGS = "--box", ",".join(map(str, BOX))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def masks_in(folder):
    return [np.asarray(Image.open(file)) for file in sorted(Path(folder).glob("*.png"))]


def run(*arguments):
    done = command("run", *arguments)
    assert done.status == 0, done.err
    return done.out


@pytest.mark.parametrize(
    "name",
    [
        "out.webm",
        pytest.param("out.mov", marks=pytest.mark.slow),
        pytest.param("out.mkv", marks=pytest.mark.slow),
    ],
)
def test_a_transparent_video_keeps_its_times_and_its_sound(name):
    write_video("a.mp4", FRAMES, TIMES, sound="aac")
    assert "5 frames" in run("a.mp4", *FLAGS, "--cutout", name)
    frames = list(open_clip(Path(name)).frames())
    assert [float(own.time - frames[0].time) * 1000 for own in frames] == pytest.approx(
        TIMES, abs=1.1
    )
    for own, mask, frame, truth in zip(frames, masks_in("a_masks"), FRAMES, TRUTHS, strict=True):
        assert iou(own.image.alpha > 127, truth) > 0.9 < iou(mask == 255, truth)
        assert (
            np.abs(
                np.median(own.image.pixels[truth], axis=0) - np.median(frame[truth], axis=0)
            ).max()
            < 5
        )
    assert pitch_and_length(name) == (pytest.approx(440, abs=4), pytest.approx(0.44, abs=0.06))
    assert {file.name for file in Path().iterdir()} == {"a.mp4", "a_masks", name}
    assert len(list(Path("a_masks").iterdir())) == 5


def test_a_new_background_an_overlay_and_a_table():
    pairs = [(ball(50 + 10 * n, 45), ball(200, 102, tone=(240, 220, 40))) for n in range(3)]
    write_video("a.webm", [frame_of(*pair)[:143, :255] for pair in pairs], sound="libopus")
    boxes = [word for own in pairs[0] for word in ("--box", ",".join(map(str, box_of(own[0]))))]
    more = (
        "--cutout",
        "b.mp4",
        "--background",
        "0,200,0",
        "--overlay",
        "c.gif",
        "--measurements",
        "d.csv",
    )
    run("a.webm", *boxes, *more, "--name", "red", "--name", "yellow", "-o", "out")
    assert [masks_in("out")[2][at] for at in ((45, 70), (102, 200), (5, 5))] == [1, 2, 0]
    pixels = open_clip(Path("b.mp4")).frame(2).image.pixels
    assert (
        pixels.shape == (143, 255, 3) and np.abs(pixels[5, 5].astype(int) - (0, 200, 0)).max() < 5
    )
    assert pitch_and_length("b.mp4")[0] == pytest.approx(440, abs=12)
    assert open_clip(Path("c.gif")).count == 3
    with Path("d.csv").open() as table:
        rows = list(csv.DictReader(table))
    assert [(r["frame"], r["name"]) for r in rows] == [
        (str(n), c) for n in range(3) for c in ("red", "yellow")
    ]
    assert float(rows[4]["centroid_x"]) == pytest.approx(70.5, abs=1.5)
    assert float(rows[4]["time"]) - float(rows[0]["time"]) == pytest.approx(0.08)


def test_an_animation_is_still_an_image_unless_a_clip_is_asked_for():
    first, *rest = map(Image.fromarray, FRAMES)
    first.save("a.gif", save_all=True, append_images=rest)
    assert "add --video" in command("run", "a.gif", *FLAGS).err
    run("a.gif", *FLAGS, "-o", "masks")
    run("a.gif", *FLAGS, "--video")
    assert Path("a_mask.png").exists() and len(masks_in("masks")) == len(masks_in("a_masks")) == 5


def test_a_time_lapse_gives_numbers_and_rows_in_its_own_unit():
    frames, places = time_lapse(3)
    notes = {"axes": "TYX", "unit": "um"}
    tifffile.imwrite("a.tif", frames, imagej=True, resolution=(2, 2), metadata=notes)
    run("a.tif", "-o", "out", "--measurements", "a.csv", "--min-size", 30, "--no-border")
    assert (
        len({int(mask[own[2]]) for mask, own in zip(masks_in("out"), places, strict=True)} - {0})
        == 1
    )
    with Path("a.csv").open(encoding="utf-8-sig") as table:
        rows = list(csv.DictReader(table))
    assert [row["frame"] for row in rows] == [*"000", *"1111", *"2222"] and rows[0]["unit"] == "µm"


@pytest.mark.parametrize("stop", [2, 5], ids=["going backwards", "going forwards"])
def test_an_interrupted_run_ends_as_any_other(monkeypatch, stop):
    frames, truths = rolling(7)
    write_video("a.mp4", frames)
    monkeypatch.setattr(files, "_CHECKPOINT_SECONDS", 0)
    hints = {"box": box_of(truths[3]), "frame": 3}

    def interrupt(share):
        if len(masks_in("out")) == stop:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        segcut.segment_video_file("a.mp4", "out", overlay="b.mp4", progress=interrupt, **hints)
    assert not Path("b.mp4").exists()
    assert segcut.segment_video_file("a.mp4", "out", overlay="b.mp4", **hints)["resumed"] == stop
    assert segcut.segment_video_file("a.mp4", "whole", **hints)["resumed"] == 0
    assert (
        np.array_equal(masks_in("out"), masks_in("whole")) and open_clip(Path("b.mp4")).count == 7
    )


@pytest.mark.slow
def test_a_killed_run_leaves_no_video_and_resumes():
    write_video("a.mp4", [frame_of(ball(50 + n % 40), seed=n) for n in range(80)])
    arguments = "run", "a.mp4", *FLAGS, "--overlay", "b.mp4", "--json"
    with start(*arguments) as process:
        wait_until(Path("a_masks", files.PARTIAL, "checkpoint").exists)
        process.kill()
    assert not Path("b.mp4").exists()
    found = json.loads(command(*arguments).out)
    assert 0 < found["resumed"] < found["frames"] == len(list(Path("a_masks").iterdir())) == 80


def test_other_hints_start_afresh_and_leave_no_stale_masks():
    segcut.segment_video_file(write_video("a.mp4", FRAMES), box=BOX)
    assert segcut.segment_video_file(write_video("a.mp4", FRAMES[:3]), box=BOX)["frames"] == 3
    assert len(masks_in("a_masks")) == 3


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--cutout", "b.mp4"], "or give --background"),
        (["--overlay", "b.png"], "End it in .mp4"),
        (["--overlay", "a.mp4"], "is an input"),
        (["-o", "b.png"], "go in a folder"),
        (["--polygons", "b.svg"], "--polygons is for one image"),
        (["--frame", 9], "--frame runs from 0 to 4"),
    ],
)
def test_what_cannot_be_written_is_refused_before_anything_is(flags, message):
    write_video("a.mp4", FRAMES)
    done = command("run", "a.mp4", *FLAGS, *flags)
    assert done.status == 1 and message in done.err
    assert [file.name for file in Path().iterdir()] == ["a.mp4"]


def test_a_batch_takes_videos_when_asked_and_keeps_what_was_retouched(no_processes):
    save_disc(Path("in/still.png"))
    write_video("in/a.mp4", FRAMES[:3])
    assert segcut.segment_batch("in", "plain").total == 1
    options = {"videos": True, "overlay": True, "measurements": True, "box": (15, 5, 80, 102)}
    assert segcut.segment_batch("in", "out", **options).segmented == 2
    assert len(masks_in("out/a_masks")) == open_clip(Path("out/a_overlay.mp4")).count == 3
    assert {row["mask"] for row in report(Path("out"))} == {
        "still_mask.png",
        "a_masks/00002_mask.png",
    }
    assert segcut.segment_batch("in", "out", **options).skipped == 2
    mine = retouch(Path("out/a_masks/00001_mask.png"))
    assert segcut.segment_batch("in", "out", **options, grow=1).failed == 1
    assert Path("out/a_masks/00001_mask.png").read_bytes() == mine
    assert segcut.segment_batch("in", "out", **options, grow=1, overwrite=True).failed == 0


@pytest.mark.slow
def test_a_batch_spreads_videos_over_its_workers():
    Path("in").mkdir()
    for name in "abc":
        write_video(f"in/{name}.mp4", FRAMES)
    done = command("batch", "in", "-o", "out", "--videos", "--cutout", "--workers", 2, *FLAGS)
    assert done.status == 0, done.err
    assert all(open_clip(Path(f"out/{name}_cutout.webm")).count == 5 for name in "abc")
