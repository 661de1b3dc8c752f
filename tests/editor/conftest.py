import contextlib
import shutil
import threading

import pytest
from PIL import Image

from segcut.editor.edits.steps import Settings
from segcut.editor.folder.entries import entries
from segcut.editor.server import Server
from segcut.editor.workspace import Workspace
from tests.editor.driver import Editor
from tests.editor.scene import PICTURE

# Playwright adds --no-sandbox itself.
FLAGS = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)


@pytest.fixture
def image(tmp_path):
    Image.fromarray(PICTURE).save(tmp_path / "discs.png")
    return tmp_path / "discs.png"


@pytest.fixture
def serve():
    """Starts an editor on a file or folder, and returns its address."""
    with contextlib.ExitStack() as stack:

        def start(path, output=None):
            server = Server(Workspace(entries(path, output), Settings(), output))
            thread = threading.Thread(target=server.run, daemon=True)
            thread.start()
            stack.callback(thread.join)
            stack.callback(server.stop)
            return server.url

        yield start


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if (path := next(found, None)) is None:
        pytest.skip("there is no chromium on PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=path, args=FLAGS)
        yield browser
        browser.close()


@pytest.fixture
def editor(browser):
    context = browser.new_context(viewport={"width": 1200, "height": 800}, has_touch=True)
    page, faults, asked = context.new_page(), [], []
    page.on("pageerror", faults.append)
    page.on("console", lambda line: "Content Security" in line.text and faults.append(line.text))
    page.on("request", lambda request: asked.append(request.url))
    yield Editor(page)
    context.close()
    assert faults == []
    assert all(url.startswith(("http://127.0.0.1:", "data:")) for url in asked)
