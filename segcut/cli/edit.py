"""`segcut edit`."""

import threading
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from segcut import SegcutError
from segcut.cli import options
from segcut.cli.console import interruptible, say


def edit(
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help="An image, a video, or a folder.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", metavar="FOLDER", help="For all files. Default: beside the image."
        ),
    ] = None,
    model: options.Model = None,
    smoothness: options.Smoothness = None,
    polygons: Annotated[
        str,
        typer.Option(
            metavar="FORMAT", help="Of named objects: geojson, svg, labelme, yolo, imagej."
        ),
    ] = "geojson",
    edge: Annotated[
        str | None, typer.Option("--edge", metavar="EDGE", help="Of cutouts: auto, hard or soft.")
    ] = None,
    video: Annotated[
        bool, typer.Option("--video", help="Take an animation, a stack or a folder for a clip.")
    ] = False,
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="0 takes any free port.")
    ] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page, or just print its address.")] = True,
) -> None:
    """Paint on an image in the browser, and see the outline follow.

    \b
    Examples:
      segcut edit cat.jpg
      segcut edit photos -o masks      label a folder, or review what a batch made
      segcut edit clip.mp4             correct a frame, and carry that on
    """
    if not (find_spec("starlette") and find_spec("uvicorn")):
        raise SegcutError("The editor needs a web server: pip install starlette uvicorn")
    import webbrowser

    from segcut.editor.edits.steps import Settings
    from segcut.editor.folder.entries import entries
    from segcut.editor.server import Server
    from segcut.editor.workspace import Workspace
    from segcut.methods.registry import load_model
    from segcut.pipeline.options import checked_smoothness
    from segcut.results.checks import checked_edge
    from segcut.results.outputs import POLYGON_SUFFIXES

    if model is not None:
        load_model(model)
    if polygons not in POLYGON_SUFFIXES:
        known = ", ".join(POLYGON_SUFFIXES)
        raise SegcutError(f"polygons must be one of {known}, not {polygons!r}.")
    defaults = Settings(model, checked_smoothness(smoothness))
    workspace = Workspace(
        entries(image, output, video),
        defaults,
        output,
        POLYGON_SUFFIXES[polygons],
        edge and checked_edge(edge),
    )
    if len(workspace.entries) == 1:  # in a folder, the page reports a bad image and goes on
        interruptible(lambda: workspace.document(0))
    server = Server(workspace, port)
    print(server.url, flush=True)
    say("The editor is at this address. Strokes are kept as you draw. Ctrl-C stops it.")
    if browser:  # in a thread, since some browsers return only when they are closed
        threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
    server.run()
