"""The editor's routes, and the server that offers them on a loopback port."""

import asyncio
import contextlib
import json
import secrets
import socket
from collections.abc import Awaitable, Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, Response
from starlette.routing import Mount, Route

from segcut._errors import SegcutError
from segcut.editor import views
from segcut.editor.guard import Guard
from segcut.editor.workspace import Workspace

PAGE = Path(__file__).with_name("page")
# Not left to `mimetypes`, which on Windows may call a script plain text.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_BYTES = "application/octet-stream"

Endpoint = Callable[[Request], Awaitable[Response]]


class _Asked(NamedTuple):
    body: bytes
    query: Mapping[str, str]

    def json(self) -> Any:
        try:
            return json.loads(self.body)
        except (ValueError, RecursionError):
            raise SegcutError("The request is not valid JSON.") from None

    def window(self) -> list[float] | None:
        try:
            return list(map(float, self.query["window"].split(","))) if self.query else None
        except (KeyError, ValueError):
            raise SegcutError("The query must be window=LOW,HIGH.") from None


class _SavingServer(uvicorn.Server):
    """It saves within `serve`, after which the signal that stopped it may end the process."""

    def __init__(self, config: uvicorn.Config, workspace: Workspace) -> None:
        super().__init__(config)
        self._workspace = workspace

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        await super().shutdown(sockets)
        self._workspace.close()


class Server:
    """Listens from its creation, so that `url` can be opened before `run` is called."""

    def __init__(self, workspace: Workspace, port: int = 0) -> None:
        try:
            self._socket = socket.create_server(("127.0.0.1", port))
        except OSError as error:
            reason = str(error.strerror).partition(" (while")[0]  # os.strerror lacks Windows' codes
            raise SegcutError(f"Cannot use port {port}: {reason}. Leave out `port`.") from None
        # Or each small answer waits for the acknowledgement of its headers.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        port, token = self._socket.getsockname()[1], secrets.token_hex(16)
        self.url = f"http://127.0.0.1:{port}/{token}/"
        app = Guard(Starlette(routes=[Mount(f"/{token}", routes=_routes(workspace))]), token, port)
        config = uvicorn.Config(
            app, log_config=None, access_log=False, lifespan="off", ws="none", proxy_headers=False
        )
        self._server = _SavingServer(config, workspace)

    def run(self) -> None:
        """Serve until Ctrl-C or `stop`. Requests under way are finished, and work is saved."""
        # Windows' default loop prints a traceback whenever a browser drops a connection.
        runner = asyncio.Runner(loop_factory=asyncio.SelectorEventLoop)
        with self._socket, contextlib.suppress(KeyboardInterrupt), runner:
            runner.run(self._server.serve([self._socket]))

    def stop(self) -> None:
        self._server.should_exit = True


def _routes(workspace: Workspace) -> list[Route]:
    def endpoint(answer: Callable[..., Response]) -> Endpoint:
        """`answer` gets what was asked and the path's numbers. It runs off the event loop."""

        def guarded(asked: _Asked, numbers: dict[str, int]) -> Response:
            if numbers.get("index", 0) >= len(workspace.entries):
                return _json({"error": f"There is no image {numbers['index']}."}, 404)
            try:
                return answer(asked, **numbers)
            except SegcutError as error:
                return _json({"error": str(error)}, 400)
            except MemoryError:
                return _json({"error": "Out of memory. Allow the process more."}, 507)

        async def respond(request: Request) -> Response:
            try:
                asked = _Asked(await request.body(), request.query_params)
            except ClientDisconnect:  # the tab was closed, and nobody reads the answer
                return Response(status_code=400)
            return await run_in_threadpool(guarded, asked, request.path_params)

        return respond

    def state(asked: _Asked, index: int) -> Response:
        with workspace.turn(index) as document:
            return _json(views.state(document))

    def act(asked: _Asked, index: int) -> Response:
        return _json(workspace.act(index, asked.json()))

    def grid(asked: _Asked, index: int, z: int) -> Response:
        with workspace.turn(index) as document:
            return Response(views.grid(document, z), media_type=_BYTES)

    def cells(asked: _Asked, index: int, axis: int, z: int, key: int) -> Response:
        with workspace.turn(index) as document:
            return Response(views.cells(document, axis, z, key), media_type=_BYTES)

    def picture(asked: _Asked, index: int, z: int, axis: int = 0) -> Response:
        with workspace.turn(index) as document:
            content, media_type = views.picture(document.lifted, axis, z, asked.window())
        return Response(content, media_type=media_type)

    def thumbnail(asked: _Asked, index: int) -> Response:
        return Response(workspace.thumbnail(index), media_type="image/jpeg")

    def preview(asked: _Asked, index: int) -> Response:
        return Response(workspace.preview(index), media_type="image/jpeg")

    def carry(asked: _Asked, index: int) -> Response:
        if not isinstance(is_forward := asked.json(), bool | None):
            raise SegcutError("The request must be true for forwards, false, or null to go on.")
        return _json(workspace.carry(index, is_forward))

    def export(asked: _Asked) -> Response:
        return _json(workspace.export(str(asked.json())))

    def model(asked: _Asked) -> Response:
        return _json(workspace.save_model())

    def doubt(asked: _Asked, index: int, axis: int, z: int) -> Response:
        with workspace.turn(index) as document:
            return Response(views.doubt(document, axis, z), media_type=_BYTES)

    def cutout(asked: _Asked, index: int) -> Response:
        with workspace.turn(index) as document:
            return Response(views.cutout(document), media_type="image/png")

    image = "/images/{index:int}"
    return [
        _page_route("/", PAGE / "index.html"),
        *(_page_route(f"/{f.name}", f) for f in PAGE.iterdir() if f.suffix in _MEDIA_TYPES),
        Route("/images", lambda request: _json(workspace.overview())),
        Route("/export", endpoint(export), methods=["POST"]),
        Route("/model", endpoint(model), methods=["POST"]),
        Route(image + "/doubt/{axis:int}/{z:int}", endpoint(doubt)),
        Route(image, endpoint(state)),
        Route(image + "/actions", endpoint(act), methods=["POST"]),
        Route(image + "/cutout", endpoint(cutout)),
        Route(image + "/preview", endpoint(preview)),
        Route(image + "/carry", endpoint(carry), methods=["POST"]),
        Route(image + "/thumbnail", endpoint(thumbnail)),
        Route(image + "/cells/{axis:int}/{z:int}/{key:int}", endpoint(cells)),
        Route(image + "/picture/{axis:int}/{z:int}", endpoint(picture)),
        # The page does without these two, which version 0.1.0 offered.
        Route(image + "/grid/{z:int}", endpoint(grid)),
        Route(image + "/picture/{z:int}", endpoint(picture)),
    ]


def _page_route(path: str, file: Path) -> Route:
    return Route(path, lambda request: FileResponse(file, media_type=_MEDIA_TYPES[file.suffix]))


def _json(content: Any, status: int = 200) -> Response:
    """In ASCII, because a file's name need not be valid Unicode."""
    return Response(json.dumps(content), status, media_type="application/json")
