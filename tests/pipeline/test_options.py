"""Each option is declared once, and a message names it as its caller would."""

import inspect
import re

import pytest
import typer
from PIL import Image

import segcut
from segcut.cli.app import app
from segcut.results.outputs import OUTPUTS
from tests.batch.scenes import report, work_in_this_process
from tests.helpers import REPOSITORY, command, disc, painted

FAULTS = [
    (
        {"crop": 3},
        "`backdrop` and `crop` describe `cutout`",
        "--background and --crop describe --cutout",
    ),
    ({"frame": 2}, "`frame` runs from 0 to 0", "--frame runs from 0 to 0"),
    ({"connectivity": 5}, "connectivity must be 4 or 8", "--connectivity must be 4 or 8"),
    ({"classes": 3, "grow": 2}, "`grow` is for one object", "--grow is for one object"),
    ({"seeds_as": "opencv"}, "`foreground_colour` and", "--fg-colour and"),
    ({"max_pixels": 9}, "raise `max_pixels` or", "raise --max-pixels or"),
]


@pytest.fixture
def image(tmp_path):
    Image.fromarray(painted(disc())).save(tmp_path / "a.png")
    return tmp_path / "a.png"


def as_flags(options):
    return [word for k, v in options.items() for word in (f"--{k.replace('_', '-')}", v)]


@pytest.mark.parametrize(("options", "in_python", "in_a_shell"), FAULTS)
def test_the_library_names_arguments_and_the_command_flags(image, options, in_python, in_a_shell):
    assert in_a_shell in command("run", image, *as_flags(options)).err
    with pytest.raises(segcut.SegcutError, match=in_python):
        segcut.segment_file(image, **options)


def test_so_does_the_report_of_a_batch(image, monkeypatch):
    work_in_this_process(monkeypatch)
    out = image.parent / "out"
    assert "--frame runs" in command("batch", image, "-o", out, "--frame", 2).err
    assert "--frame runs" in report(out)[0]["error"]
    segcut.segment_batch(image, out, frame=2)
    assert "`frame` runs" in report(out)[0]["error"]


def test_no_message_of_the_library_holds_a_flag():
    for file in (REPOSITORY / "segcut").rglob("*.py"):
        if "cli" not in file.parts:
            for line in file.read_text("utf-8").splitlines():
                if not re.search("segcut run|pip install", line):
                    assert not re.search(r'"[^"]*(?<![\w-])--[a-z]', line), (file, line)


@pytest.mark.parametrize(
    ("name", "function"), [("run", "segment_file"), ("batch", "segment_batch")]
)
def test_each_flag_and_each_output_is_an_argument(name, function):
    flags = {option.name for option in typer.main.get_command(app).commands[name].params}
    arguments = set(inspect.signature(getattr(segcut, function)).parameters)
    assert flags - arguments <= {"as_json", "memory", "scheduler", "video"}
    assert arguments - flags <= {"progress", "channel_axis", "unary", "pairwise"}
    assert set(OUTPUTS) - flags == {"mask"}


@pytest.mark.parametrize("name", ["segment", "Session", "segment_file"])
def test_an_unknown_keyword_is_refused_before_anything_is_read(name):
    with pytest.raises(TypeError, match=rf"^{name}\S*\(\) .*'fg_colour'"):
        getattr(segcut, name)("no such file.png", fg_colour="red")


def test_the_docstring_of_segment_gives_every_argument():
    for name in inspect.signature(segcut.segment).parameters:
        assert re.search(rf"^    [\w, ]*\b{name}\b", segcut.segment.__doc__, re.MULTILINE), name
