"""A clip in Chromium: scrub to a frame, correct it, and carry the correction on."""

import pytest

from tests.editor.scene import read
from tests.helpers import iou
from tests.video.scenes import SHAPE, ball, box_of, frame_of, write_video

pytestmark = pytest.mark.slow


def scrub(editor, share):
    area = editor.page.locator("#timeline").bounding_box()
    y, mouse = area["y"] + area["height"] / 2, editor.page.mouse
    mouse.move(area["x"] + area["width"] / 2, y)
    mouse.down()
    mouse.move(area["x"] + 8 + share * (area["width"] - 16), y, steps=3)
    editor.page.wait_for_selector("#preview:visible")
    mouse.up()
    editor.settle()


def test_a_correction_is_carried_on_up_to_the_next_one(real_network, editor, serve, tmp_path):
    reds = [ball(45 + 8 * n, 50) for n in range(7)]
    yellows = [ball(200 - 6 * n, 95, tone=(240, 220, 40)) for n in range(7)]
    clip = write_video(tmp_path / "a.mp4", list(map(frame_of, reds, yellows)))
    editor.look_at(0, SHAPE[::-1])
    editor.open(serve(clip))

    def box_and_carry(thing, key):
        editor.press("b")
        editor.drag(box_of(thing[0])[:2], box_of(thing[0])[2:])
        editor.press(key)

    def followed():
        masks = [read(tmp_path / f"a_masks/{n:05}_mask.png") > 0 for n in range(7)]
        pairs = zip(masks, reds, yellows, strict=True)
        return "".join(
            "r" * int(iou(m, r[0]) > 0.85) + "y" * int(iou(m, y[0]) > 0.85) or "?"
            for m, r, y in pairs
        )

    box_and_carry(reds[0], "f")
    assert followed() == "rrrrrrr" and editor.text("position") == "7 of 7"
    scrub(editor, 4 / 6)
    assert editor.text("position") == "5 of 7" and editor.page.locator("#preview").is_hidden()
    box_and_carry(yellows[4], "f")
    assert followed() == "rrrryyy" and "2 frames" in editor.text("message")
    editor.press(",", ",", "r")
    assert followed() == "ryyyyyy" and editor.text("position") == "2 of 7"
    editor.screenshot("clip")
