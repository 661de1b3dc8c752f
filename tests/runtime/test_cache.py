import os
import shutil
import subprocess
import sys

import pytest

from tests.helpers import REPOSITORY

KERNEL = """
from segcut._runtime.jit import kernel
from segcut.layer.helper import answer

@kernel
def ask():
    return answer()
"""
HELPER = "from segcut._runtime.jit import inline\n@inline\ndef answer():\n    return {}\n"
SCRIPT = """
import logging
from segcut.layer.ask import ask
logging.basicConfig(level="INFO")
print(ask())
"""


@pytest.fixture
def copy(tmp_path):
    """A copy of the runtime with one kernel, whose helper is in another file."""
    package = tmp_path / "segcut"
    shutil.copytree(REPOSITORY / "segcut/_runtime", package / "_runtime")
    for folder in package / "layer", tmp_path / "tmp":
        folder.mkdir()
    (package / "__init__.py").touch()
    (package / "layer/ask.py").write_text(KERNEL)
    (package / "layer/helper.py").write_text(HELPER.format(1))
    return tmp_path


def ask(copy):
    """The kernel's answer, and whether it had to be compiled."""
    home, temporary = str(copy / "home"), str(copy / "tmp")
    environment = {"HOME": home, "TMPDIR": temporary, "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT],
        cwd=copy,
        env=environment,
        capture_output=True,
        text=True,
        check=True,
    )
    return int(done.stdout), "compiling" in done.stderr


def test_a_changed_helper_or_a_damaged_file_is_compiled_again(copy):
    assert [ask(copy), ask(copy)] == [(1, True), (1, False)]
    (copy / "segcut/layer/helper.py").write_text(HELPER.format(2))
    assert ask(copy) == (2, True)
    (saved,) = (copy / "segcut/__pycache__/kernels").iterdir()
    saved.write_bytes(saved.read_bytes()[:99])
    assert ask(copy) == (2, True)


@pytest.mark.skipif(sys.platform == "win32", reason="uses user ids")
def test_without_a_writable_install_or_home_it_uses_a_private_temporary_folder(copy):
    # A file where a folder is needed stops root too, which permissions would not.
    (copy / "segcut/__pycache__").touch()
    (copy / "home").touch()
    assert [ask(copy), ask(copy)] == [(1, True), (1, False)]
    (copy / f"tmp/segcut-{os.getuid()}").chmod(0o777)
    assert ask(copy) == (1, True)
