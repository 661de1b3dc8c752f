"""`segment_video`: what is followed, and what is not."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import segcut
from segcut.video import starting
from segcut.video.numbering import numbered_alike
from tests.helpers import DATA, disc, iou
from tests.pipeline.scenes import block, glowing
from tests.video.scenes import SHAPE, ball, box_of, frame_of, photo, rolling


@pytest.fixture(params=["deep", "photo"])
def model(request):
    if request.param == "deep":
        request.getfixturevalue("real_network")
    return request.param


def masks_of(*arguments, **options):
    return [result.mask for result in segcut.segment_video(*arguments, **options)]


@pytest.mark.parametrize("frame", [0, 2])
def test_a_hint_is_followed_forwards_and_backwards(model, frame):
    frames, truths = rolling(4, step=20)
    results = list(segcut.segment_video(iter(frames), box=box_of(truths[frame]), frame=frame))
    assert [(r.stats["frame"], r.model) for r in results] == [(n, model) for n in range(4)]
    assert min(iou(r.mask, truth) for r, truth in zip(results, truths, strict=True)) > 0.88
    assert np.array_equal(
        results[frame].mask, segcut.segment(frames[frame], box=box_of(truths[frame])).mask
    )
    assert results[1].cutout().size == SHAPE[::-1] and results[3].probabilities()[72, 110] > 0.9


@pytest.mark.slow
def test_with_no_hint_it_waits_for_a_picture_and_stays_with_the_main_object(real_network):
    plain = np.full((*SHAPE, 3), (120, 150, 130)) + 14 * photo("rocket.jpg", SHAPE[::-1]) / 255
    ground = np.ones(SHAPE, bool), plain
    first = [ball(70 + 6 * n, radius=30) for n in range(4)]
    larger = ball(200, radius=44, tone=(40, 70, 220))
    frames = [frame_of(ground, own, *[larger] * (n > 0)) for n, own in enumerate(first)]
    masks = masks_of([np.zeros_like(frames[0]), *frames])
    assert not masks[0].any()
    assert min(iou(mask, own[0]) for mask, own in zip(masks[1:], first, strict=True)) > 0.9


@pytest.mark.slow
def test_several_boxes_keep_their_numbers(model):
    pairs = [
        (ball(50 + 25 * n, 45), ball(200 - 25 * n, 102, tone=(240, 220, 40))) for n in range(6)
    ]
    boxes = [box_of(own[0]) for own in pairs[0][::-1]]
    for result, (red, yellow) in zip(
        segcut.segment_video([frame_of(*p) for p in pairs], box=boxes), pairs, strict=True
    ):
        assert iou(result.objects() == 1, yellow[0]) > 0.85 < iou(result.objects() == 2, red[0])


@pytest.mark.slow
@pytest.mark.parametrize("has_twin", [False, True])
def test_what_is_hidden_is_empty_and_is_found_again(real_network, has_twin):
    wall = (
        block(SHAPE, 85, 0, 175, 100),
        np.array([90, 130, 80]) * (1 + photo("coffee.png", SHAPE[::-1]) / 900),
    )
    twin = [ball(40, 118, 20)] * has_twin
    balls = [ball(x, 48, 20) for x in (35, 55, 85, 118, 130, 142, 185, 215)]
    masks = masks_of(
        [frame_of(*twin, own, wall, seed=n) for n, own in enumerate(balls)], box=box_of(balls[0][0])
    )
    assert not np.any(masks[3:6])
    assert min(iou(masks[n], balls[n][0] & ~wall[0]) for n in (1, 2, 6, 7)) > 0.8


@pytest.mark.slow
def test_what_creeps_back_into_the_frame_is_not_learnt_as_background(real_network):
    cup = segcut.segment(DATA / "coffee.png").cutout(crop=0).resize((110, 100))
    frames, truths = [], []
    for x in 120, 180, 300, 246, 236, 224, 208, 190, 165:
        layer = Image.new("RGBA", SHAPE[::-1])
        layer.paste(cup.rotate(30, expand=True) if len(frames) > 2 else cup, (x, 10))
        truths.append(np.asarray(layer)[..., 3] > 127)
        frames.append(frame_of((truths[-1], np.asarray(layer)[..., :3]), seed=x))
    masks = masks_of(frames, prior=truths[0])
    assert not masks[2].any() and min(map(iou, masks[-3:], truths[-3:])) > 0.8


@pytest.mark.slow
def test_it_does_not_jump_across_a_cut_of_scene(real_network):
    frames, truths = rolling(4)
    other = [frame_of(ball(74 + n), ground="coffee.png") for n in range(2)]
    masks = masks_of([*frames[:2], *other, *frames[2:]], prior=truths[0])
    assert not np.any(masks[2:4]) and iou(masks[5], truths[3]) > 0.9


@pytest.mark.slow
def test_a_still_scene_hardly_flickers(real_network):
    still, rng, box = photo("coffee.png", (300, 200)), np.random.default_rng(0), (35, 5, 245, 198)
    frames = [
        (still + rng.normal(0, 6, still.shape)).clip(0, 255).astype(np.uint8) for _ in range(8)
    ]
    alone = [segcut.segment(frame, box=box).mask for frame in frames]
    changes = [np.diff(masks, axis=0).sum() for masks in (masks_of(frames, box=box), alone)]
    assert changes[0] <= changes[1] / 3


def test_the_link_in_time_is_what_steadies_an_outline(monkeypatch):
    rng, soft = (
        np.random.default_rng(0),
        ndimage.gaussian_filter(disc((64, 64), (32, 32), 14) * 60.0, 3),
    )
    frames = [40 + soft + rng.normal(0, 2.5, soft.shape) for _ in range(8)]
    linked = np.diff(masks_of(frames, model="microscopy-1", smoothness=0.2), axis=0).sum()
    made = starting.Follower
    monkeypatch.setattr(starting, "Follower", lambda *given: replace(made(*given), strength=0))
    assert (
        linked < np.diff(masks_of(frames, model="microscopy-1", smoothness=0.2), axis=0).sum() / 3
    )


def time_lapse(count=4):
    """Nuclei that drift, of which one appears in the second frame; and their centres."""
    places = [
        [(30 + 3 * n, 30), (34, 90 - 4 * n), (95 - 2 * n, 60), *[(12, 62)] * (n > 0)]
        for n in range(count)
    ]
    fields = [np.any([disc((128, 128), at, 9) for at in own], axis=0) for own in places]
    return np.array([glowing(900 * field) for field in fields]), places


@pytest.mark.parametrize("frame", [0, 2])
def test_the_objects_of_a_time_lapse_are_numbered_alike(frame):
    frames, places = time_lapse()
    results = list(segcut.segment_video(frames, model="microscopy", frame=frame))
    numbers = [[r.objects()[at] for at in own] for r, own in zip(results, places, strict=True)]
    assert numbers[1] == numbers[2] == numbers[3] and numbers[0] == numbers[1][:3]
    assert sorted(numbers[1]) == [1, 2, 3, 4]
    assert sorted(row["object"] for row in results[0].measurements()) == sorted(numbers[0])


def test_of_two_daughters_the_one_with_more_overlap_keeps_the_number():
    before, after = np.array([0, 7, 7, 7, 7, 0]), np.array([1, 1, 0, 2, 2, 2])
    numbers, highest = numbered_alike(after, before, 9)
    assert (numbers.tolist(), highest) == ([10, 10, 0, 7, 7, 7], 10)


@pytest.mark.slow
def test_memory_stays_flat_at_ten_times_the_frames():
    def peak(count):
        frames = (frame_of(ball(80 + 30 * np.sin(n / 3)), seed=n) for n in range(count))
        tracemalloc.start()
        assert all(
            result.mask.any() for result in segcut.segment_video(frames, box=(50, 42, 110, 102))
        )
        return tracemalloc.get_traced_memory()[1], tracemalloc.stop()

    peak(2)
    assert peak(150)[0] < 1.3 * peak(15)[0]


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ([], {}, "has no frames"),
        (5, {}, "a path or a sequence"),
        ("missing.mp4", {}, "No such file"),
        (rolling(2)[0], {"frame": 2}, "`frame` runs from 0 to 1"),
        (
            [rolling(1)[0][0], np.zeros((40, 50, 3))],
            {"box": (20, 40, 80, 100)},
            "must have one size",
        ),
    ],
)
def test_what_is_no_clip_is_refused(source, options, message):
    with pytest.raises(segcut.SegcutError, match=message):
        list(segcut.segment_video(source, **options))
