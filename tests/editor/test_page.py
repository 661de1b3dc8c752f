"""The real page, in headless Chromium."""

import json
import os

import numpy as np
import pytest
from PIL import Image

from tests.editor.scene import LEFT, PICTURE, RIGHT, SHAPE, read
from tests.helpers import disc, iou, painted

pytestmark = pytest.mark.slow


def test_draw_correct_undo_reload_and_save(editor, serve, image):
    mask = image.with_name("discs_mask.png")
    editor.open(serve(image))
    assert "add to the object" in editor.text("status")
    editor.press("b")
    editor.drag((15, 20), (185, 100))
    boxed = editor.saved(mask)
    assert iou(boxed > 0, LEFT | RIGHT) > 0.98

    editor.press("2")
    editor.drag((140, 55), (150, 65))
    corrected = editor.saved(mask)
    assert iou(corrected > 0, LEFT) > 0.98
    editor.press("Control+z")
    assert np.array_equal(editor.saved(mask), boxed)

    editor.page.reload()
    editor.settle()
    editor.press("Control+y")
    assert np.array_equal(editor.saved(mask), corrected)
    assert read(image.with_name("discs_seeds.png"))[60, 145] == 2
    assert np.array_equal(read(image.with_name("discs_cutout.png"))[..., 3] > 127, corrected > 0)

    editor.press("e", *"]" * 12)
    editor.drag((140, 55), (150, 65))
    assert np.array_equal(editor.saved(mask), boxed)


def test_each_view_shows_the_result(editor, serve, image):
    Image.fromarray(painted(LEFT, noise=0)).save(image)
    editor.open(serve(image))
    inside, outside, seen = (200, 60, 40), (70, 120, 160), {}
    for key in "otcm":
        editor.press(key)
        seen[key] = editor.colours((55, 60), (145, 60))
    assert seen["o"] == [inside, outside]
    assert seen["t"][0][1] > 100 and seen["t"][1] == outside
    assert seen["c"][0] == inside and min(seen["c"][1]) > 200
    assert seen["m"] == [(255, 255, 255), (0, 0, 0)]


def test_a_click_lands_under_the_pointer_after_zoom_and_pan(editor, serve, image):
    editor.open(serve(image))
    (x, y), mouse, fitted = editor.place(145, 60), editor.page.mouse, editor.text("zoom")
    mouse.move(x, y)
    mouse.wheel(0, -200)
    editor.page.wait_for_selector(f"#zoom:not(:text-is('{fitted}'))")
    editor.page.keyboard.down("Space")
    mouse.down()
    mouse.move(x - 90, y + 40)
    mouse.up()
    editor.page.keyboard.up("Space")
    mouse.click(x - 90, y + 40, button="right")
    marked = np.argwhere(editor.saved(image.with_name("discs_seeds.png")) == 2)
    assert np.allclose(marked.mean(axis=0), (60, 145), atol=1)


def test_a_finger_and_a_pen_paint_and_two_fingers_only_zoom(editor, serve, image):
    editor.open(serve(image))
    editor.page.touchscreen.tap(*editor.place(55, 60))
    device, (x, y) = editor.page.context.new_cdp_session(editor.page), editor.place(145, 60)
    for kind in "mousePressed", "mouseReleased":
        pen = {"type": kind, "x": x, "y": y, "button": "left", "pointerType": "pen"}
        device.send("Input.dispatchMouseEvent", pen)
    fitted, (x, y) = editor.text("zoom"), editor.place(100, 10)
    for kind, spread in ("touchStart", 20), ("touchMove", 60), ("touchEnd", 0):
        fingers = [{"x": x + way * spread, "y": y, "id": way + 1} for way in (-1, 1) if spread]
        device.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    seeds = editor.saved(image.with_name("discs_seeds.png"))
    assert seeds[60, 55] == seeds[60, 145] == 1
    assert not seeds[:40].any()
    assert int(editor.text("zoom")[:-1]) > 2 * int(fitted[:-1])


def test_settings_are_steps_that_can_be_undone(editor, serve, image):
    editor.open(serve(image))
    editor.page.select_option("#model", "document")
    editor.settle()
    editor.page.fill("#smoothness", "3")
    editor.press("Control+s")
    assert editor.text("command").endswith("--model document --smoothness 3.0")
    editor.press("Control+z")
    assert editor.text("smoothness-value") == "1.0"
    assert editor.page.input_value("#model") == "document"


def test_a_volume_is_painted_on_the_chosen_slice(editor, serve, tmp_path):
    one, other = (disc((20, *SHAPE), (8, 60, x), 7) for x in (55, 145))
    np.save(tmp_path / "balls.npy", painted(one | other)[..., 0])
    editor.open(serve(tmp_path / "balls.npy"))
    editor.press(",", ",")
    assert "z 8 of" in editor.text("title-0")
    editor.drag((145, 60), button="right")
    assert iou(editor.saved(tmp_path / "balls_mask.npy") > 0, one) > 0.85
    assert set(np.nonzero(np.load(tmp_path / "balls_seeds.npy"))[0]) == {8}


def test_a_folder_with_a_broken_image_and_a_name_that_looks_like_html(editor, serve, tmp_path):
    name = "c <b id=bold>&amp;.png"
    (tmp_path / "b.png").write_text("not a picture")
    for each in "a.png", name:
        Image.fromarray(PICTURE).save(tmp_path / each)
    editor.open(serve(tmp_path))
    editor.drag((55, 60))
    editor.press("n")
    assert "b.png is not an image" in editor.text("message")
    editor.press("n", "Control+s")
    assert (editor.text("name"), editor.text("position")) == (name, "3 of 3")
    assert editor.page.locator("#bold").count() == 0
    assert editor.page.is_disabled("#undo")
    editor.press("p", "p")
    assert editor.page.is_enabled("#undo")


def test_the_status_line_says_what_the_tool_does(editor, serve, image):
    editor.open(serve(image))
    for key, words in {
        "2": "take away",
        "e": "erase",
        "l": "new object",
        "b": "Drag a box",
    }.items():
        editor.press(key)
        assert words in editor.text("status")
    editor.drag((15, 20), (100, 100))
    assert "paint to add" in editor.text("status")
    editor.drag((55, 60))
    assert iou(editor.saved(image.with_name("discs_mask.png")) > 0, LEFT) > 0.98
    assert "box" in json.loads(image.with_name("discs_hints.jsonl").read_text())


def test_a_long_list_has_only_the_rows_in_sight(editor, serve, image):
    folder = image.with_name("many")
    for number in range(2000):
        (shelf := folder / f"shelf {number // 100:02}").mkdir(parents=True, exist_ok=True)
        os.link(image, shelf / f"{number:04}.png")
    editor.open(serve(folder) + "#1500")
    assert editor.text("position") == "1500 of 2000"
    names = editor.texts("#rows .file")
    assert "shelf 14/1499.png" in names and len(names) < 20


def test_the_edge_of_the_cutout_is_chosen_on_the_page(editor, serve, image):
    editor.open(serve(image))
    alphas = []
    for edge in "soft", "hard":
        with editor.page.expect_response("**/cutout"):
            editor.page.select_option("#edge", edge)
        editor.settle()
        alphas.append(editor.saved(image.with_name("discs_cutout.png"))[..., 3].astype(int))
    assert alphas[0].sum() > alphas[1].sum() > 0.9 * alphas[0].sum()
    assert editor.colours((55, 60))[0][0] > 170
