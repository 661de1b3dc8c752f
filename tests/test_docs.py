"""Runs the examples of every page as they are pasted, in a folder with the files that they name."""

import contextlib
import gzip
import io
import json
import re
import shlex
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import typer
from PIL import Image

import segcut
from segcut.cli import main
from segcut.cli.app import app
from tests.helpers import DATA, REPOSITORY, batch_in_this_process, disc, painted
from tests.video.scenes import write_video

PAGES = [REPOSITORY / "README.md", *sorted(REPOSITORY.glob("docs/*.md"))]
EXAMPLE = re.compile(
    r"^```(\w*)\n(.*?)^```|The command is `(segcut [^`]*)`", re.DOTALL | re.MULTILINE
)
COMMAND = re.compile(r"(?:(.*?) \| )?(?:[A-Z_]+=\S+ )*segcut (.*?)(?: > (\S+))?(?:  .*| #.*)?")
PEERS = "cv2", "maxflow"
NETWORK = "c a network\np max 3 2\nn 1 s\nn 3 t\na 1 2 5\na 2 3 2\n"


def examples(page):
    for language, block, inline in EXAMPLE.findall(page.read_text(encoding="utf-8")):
        if language in ("python", "toml"):
            yield language, block
        elif language in ("sh", "", "console"):
            for line in (block or inline).replace("\\\n", " ").splitlines():
                if COMMAND.fullmatch(line):
                    yield "sh", line


@pytest.fixture(scope="module")
def readers_files(tmp_path_factory):
    """Stand-ins for the files that a reader brings."""
    folder = tmp_path_factory.mktemp("reader")
    shutil.copytree(DATA, folder / "data")
    mask = disc()
    photo, truth = Image.fromarray(painted(mask)), Image.fromarray(mask)
    strokes = Image.fromarray(np.uint8(disc(radius=4) + 2 * disc(centre=(5, 5), radius=4)))
    pictures = {
        **dict.fromkeys(["cat.jpg", "photo.jpg", "new.jpg"], photo.resize((600, 400))),
        **{f"{name}/cat.jpg": photo for name in ("photos", "val2017", "dataset/images/train")},
        **{"images/cat.jpg": photo, "masks/cat_mask.png": truth, "truth/cat.png": truth},
        "strokes/cat.png": strokes,
    }
    coco = {
        "images": [{"id": 1, "file_name": "cat.jpg"}],
        "annotations": [{"id": 1, "image_id": 1, "bbox": [30, 15, 60, 60]}],
    }
    texts = {
        "boxes.csv": "image,x0,y0,x1,y1\nphotos/cat.jpg,30,15,90,75\n",
        "instances.json": json.dumps(coco),
        "dataset/data.yaml": "train: images/train\nnames: [cat]\n",
        "dataset/labels/train/cat.txt": "0 0.5 0.5 0.5 0.7\n",
        "network.max": NETWORK,
    }
    for name in pictures | texts:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
    for name, picture in pictures.items():
        picture.save(folder / name)
    for name, text in texts.items():
        (folder / name).write_text(text)
    (folder / "network.max.gz").write_bytes(gzip.compress(NETWORK.encode()))
    write_scans(folder)
    (folder / "clips").mkdir()
    frames = [painted(np.roll(mask, 3 * number, axis=1)) for number in range(3)]
    shutil.copy(write_video(folder / "clip.mp4", frames), folder / "clips")
    photo.save(folder / "book.pdf", save_all=True, append_images=[photo] * 2, resolution=200)
    return folder


def write_scans(folder):
    nibabel = pytest.importorskip("nibabel")
    organ = disc((56, 100, 90), (30, 64, 52), 15)
    voxels = painted(organ)[..., 0].astype(np.int16)
    strokes = np.uint8(disc(organ.shape, (30, 64, 52), 4) + 2 * disc(organ.shape, (30, 30, 52), 4))
    for name, values in ("abdomen", voxels), ("strokes", strokes):
        nibabel.save(nibabel.Nifti1Image(values.T, np.eye(4)), folder / f"{name}.nii.gz")
    pytest.importorskip("zarr").create_array(folder / "big.ome.zarr", data=voxels)


def parse(words):
    top = typer.main.get_command(app)
    command = top.commands[words[0]]
    command.make_parser(command.context_class(command)).parse_args(words[1:])


def run_line(line):
    before, arguments, target = COMMAND.fullmatch(line).groups()
    words = shlex.split(arguments)
    if words[0] in ("train", "warmup") or "--scheduler" in words:  # their own tests run them
        return parse(words)
    piped = Path(before[4:] if (before or "").startswith("cat ") else "network.max")
    out, err = io.TextIOWrapper(io.BytesIO()), io.StringIO()
    with contextlib.ExitStack() as stack:
        stack.enter_context(mock.patch.object(sys, "stdin", stack.enter_context(piped.open())))
        stack.enter_context(mock.patch.object(sys, "argv", ["segcut", *words]))
        stack.enter_context(contextlib.redirect_stdout(out))
        stack.enter_context(contextlib.redirect_stderr(err))
        if words[0] == "edit":  # up to the point where it would listen
            stack.enter_context(mock.patch("segcut.editor.server.Server"))
            stack.enter_context(mock.patch("segcut.cli.edit.threading"))
        stop = stack.enter_context(pytest.raises(SystemExit))
        main()
    assert stop.value.code == 0, f"{line}\n{err.getvalue()}"
    if target:
        Image.open(out.buffer).load()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Learning from filters alone")
@pytest.mark.parametrize("page", [p for p in PAGES if any(examples(p))], ids=lambda p: p.name)
def test_the_examples_run(page, readers_files, tmp_path, monkeypatch, request):
    if any('based_on = "deep"' in text for _, text in examples(page)):
        request.getfixturevalue("real_weights")
    monkeypatch.chdir(shutil.copytree(readers_files, tmp_path / "here"))
    with batch_in_this_process():
        for language, text in examples(page):
            if language == "sh":
                run_line(text)
            elif language == "toml":
                Path("mine.toml").write_text(text)
                segcut.segment("cat.jpg", model="mine.toml")
            elif all(find_spec(peer) for peer in PEERS if f"import {peer}" in text):
                exec(text, {})


def test_pymaxflow_and_segcut_agree():
    pytest.importorskip("maxflow")
    theirs, ours = {}, {}
    *_, (_, their_code), (_, our_code) = examples(REPOSITORY / "docs" / "switching.md")
    exec(their_code, theirs)
    exec(our_code, ours)
    assert theirs["value"] == ours["value"]
    np.testing.assert_array_equal(theirs["sink_side"], ours["sink_side"])


def test_the_examples_in_the_help_have_options_that_exist():
    commands = typer.main.get_command(app).commands.values()
    lines = [line.strip() for command in commands for line in command.help.splitlines()]
    found = [match for line in lines if (match := COMMAND.fullmatch(line))]
    assert len(found) > 15
    for match in found:
        parse(shlex.split(match[2]))


def test_links_lead_to_files_and_headings():
    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name} links to {name}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
                assert anchor in anchors, f"{page.name} links to {name}#{anchor}"


def test_the_modules_that_the_architecture_names_exist():
    text = (REPOSITORY / "docs" / "architecture.md").read_text()
    names = re.findall(r"`(\w+/[\w/]+\.pyi?)`", text)
    assert len(names) > 20
    for name in names:
        assert (REPOSITORY / name).exists() or (REPOSITORY / "segcut" / name).exists(), name


def test_no_hint_installs_segcut_by_its_name():
    """It is not published, so that would install nothing, or someone else's package."""
    for file in [*PAGES, *REPOSITORY.glob("segcut/**/*.py")]:
        assert not re.search(r"""pip install\W+segcut""", file.read_text(encoding="utf-8")), file
