"""Every kind of clip gives its frames, upright and with their times, in either direction."""

from fractions import Fraction

import numpy as np
import pytest
import tifffile
from PIL import Image

import segcut
from segcut.io.clips.opening import has_frames, open_clip
from segcut.io.images import read_image
from tests.video.scenes import rolling, write_video

FRAMES = rolling(11)[0]
TIMES = [0, 40, 60, 200, 240, 250, 400, 440, 480, 600, 640]


def assert_gives(clip, frames, error=0):
    for found in list(clip.frames()), list(clip.backwards(len(frames) - 1))[::-1]:
        assert [own.number for own in found] == list(range(len(frames)))
        for own, frame in zip(found, frames, strict=True):
            assert np.abs(own.image.pixels.squeeze().astype(int) - frame).mean() <= error
    assert np.array_equal(clip.frame(5).image.pixels, found[5].image.pixels)
    return found


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".webm"])
def test_a_video_keeps_its_uneven_times(tmp_path, suffix):
    clip = open_clip(write_video(tmp_path / f"a{suffix}", FRAMES, TIMES))
    assert [own.time * 1000 for own in assert_gives(clip, FRAMES, 3.6)] == TIMES


@pytest.mark.parametrize("turns", [1, 2, 3])
def test_a_video_is_turned_as_a_player_turns_it(tmp_path, turns):
    clip = open_clip(write_video(tmp_path / "a.mp4", FRAMES, rotation=90 * turns))
    assert_gives(clip, [np.rot90(frame, turns) for frame in FRAMES], 3.6)


@pytest.mark.parametrize(("suffix", "error"), [(".gif", 6), (".webp", 0), (".png", 0)])
def test_an_animation(tmp_path, suffix, error):
    first, *rest = map(Image.fromarray, FRAMES)
    path, durations = tmp_path / f"a{suffix}", np.diff([*TIMES, 700]).tolist()
    first.save(path, save_all=True, append_images=rest, duration=durations, lossless=True)
    found = assert_gives(open_clip(path), FRAMES, error)
    assert [own.time for own in found] == [Fraction(time, 1000) for time in TIMES]
    assert has_frames(path)


def test_numbered_images_go_by_their_numbers(tmp_path):
    for number, frame in enumerate(FRAMES):
        Image.fromarray(frame).save(tmp_path / f"shot{number}.png")
    Image.fromarray(FRAMES[0]).save(tmp_path / "shot0_mask.png")
    assert_gives(clip := open_clip(tmp_path), FRAMES)
    assert clip.stem_of(10) == "shot10"


@pytest.mark.parametrize(
    "options",
    [{"imagej": True}, {"ome": True, "compression": "zlib"}, {"imagej": True, "truncate": True}],
)
def test_a_time_lapse_is_read_a_frame_at_a_time(tmp_path, options):
    stack = np.random.default_rng(0).integers(0, 4000, (8, 2, 20, 30)).astype(">u2")
    tifffile.imwrite(path := tmp_path / "a.tif", stack, metadata={"axes": "TCYX"}, **options)
    assert_gives(open_clip(path, max_pixels=600), np.moveaxis(stack, 1, 3))
    assert has_frames(path)
    np.save(path := tmp_path / "a.npy", stack)
    assert np.array_equal(
        read_image(path, frame=3, axes="TCYX", max_pixels=600).pixels[..., 1], stack[3, 1]
    )


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.gif", "a.png"])
def test_a_file_that_is_cut_short_gives_what_it_has(tmp_path, name):
    path, frames = tmp_path / name, rolling(30, step=5)[0]
    if name in ("a.gif", "a.png"):
        first, *rest = map(Image.fromarray, frames)
        first.save(path, save_all=True, append_images=rest)
    else:
        write_video(path, frames, **{"movflags": "faststart"} if name == "a.mp4" else {})
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10])
    with pytest.warns(segcut.SegcutWarning, match="cut short") as heard:
        count = len(list(open_clip(path).frames()))
    assert 8 < count < 25 and f"first {count} frames" in str(heard[0].message)


@pytest.mark.parametrize("content", [b"", b"no video" * 99, b"ffconcat version 1.0\nfile b.mp4\n"])
def test_what_is_no_video_is_refused_and_a_playlist_is_not_followed(tmp_path, content):
    write_video(tmp_path / "b.mp4", FRAMES)
    (path := tmp_path / "a.mp4").write_bytes(content)
    with pytest.raises(segcut.SegcutError, match=r"Cannot read .*a\.mp4"):
        open_clip(path)
