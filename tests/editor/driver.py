"""Works the real page in headless Chromium."""

import io
import os

import numpy as np
from PIL import Image

from tests.editor.scene import SHAPE, read


class Editor:
    """Works the page as a person would, in the image's coordinates."""

    def __init__(self, page):
        self.page, self.pane, self.size = page, 0, SHAPE[::-1]

    def open(self, url):
        self.page.goto(url)
        self.settle()

    def settle(self):
        self.page.wait_for_selector("body[aria-busy=false]")
        self.page.evaluate("new Promise(requestAnimationFrame)")

    def look_at(self, pane, size):
        """Work in this pane from now on. `size` is its width and height, in the scan's units."""
        self.pane, self.size = pane, size

    def place(self, x, y):
        """Where a pixel is on the screen while the image is fitted."""
        area, (width, height) = self.page.locator(f"#canvas-{self.pane}").bounding_box(), self.size
        scale = min((area["width"] - 48) / width, (area["height"] - 48) / height)
        return (
            area["x"] + area["width"] / 2 + (x + 0.5 - width / 2) * scale,
            area["y"] + area["height"] / 2 + (y + 0.5 - height / 2) * scale,
        )

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
        self.settle()

    def drag(self, first, *points, button="left"):
        self.page.mouse.move(*self.place(*first))
        self.page.mouse.down(button=button)
        for point in points:
            self.page.mouse.move(*self.place(*point), steps=2)
        self.page.mouse.up(button=button)
        self.settle()

    def colours(self, *points):
        shot = Image.open(io.BytesIO(self.page.screenshot())).convert("RGB")
        return [shot.getpixel(tuple(map(int, self.place(*point)))) for point in points]

    def click(self, selector):
        self.page.click(selector)
        self.settle()

    def name_class(self, name):
        self.press("k")
        self.page.keyboard.type(name)
        self.press("Enter")

    def texts(self, selector):
        return self.page.locator(selector).all_text_contents()

    def screenshot(self, name):
        """Kept in the folder that SEGCUT_SCREENSHOTS names, for a look at the whole page."""
        if folder := os.environ.get("SEGCUT_SCREENSHOTS"):
            self.page.wait_for_load_state("networkidle")
            self.page.screenshot(path=f"{folder}/{name}.png")

    def text(self, name):
        return self.page.text_content(f"#{name}")

    def saved(self, path):
        self.press("Control+s")
        assert path.name in self.text("message")
        return np.load(path) if path.suffix == ".npy" else read(path)
