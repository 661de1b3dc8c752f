"""The editor's routes, and the server that offers them on a loopback port."""

import asyncio
import contextlib
import json
import secrets
import socket
import threading
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, Response
from starlette.routing import Mount, Route

from segcut._errors import SegcutError
from segcut.editor.guard import Guard
from segcut.editor.workspace import Workspace

PAGE = Path(__file__).with_name("page")
# Not left to `mimetypes`, which on Windows may call a script plain text.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}

Endpoint = Callable[[Request], Awaitable[Response]]


class Server:
    """Listens from its creation, so that `url` can be opened before `run` is called."""

    def __init__(self, workspace: Workspace, port: int = 0) -> None:
        try:
            self._socket = socket.create_server(("127.0.0.1", port))
        except OSError as error:
            reason = str(error.strerror).partition(" (while")[0]  # os.strerror lacks Windows' codes
            raise SegcutError(f"Cannot use port {port}: {reason}. Leave out --port.") from None
        # Or each small answer waits for the acknowledgement of its headers.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        port, token = self._socket.getsockname()[1], secrets.token_hex(16)
        self.url = f"http://127.0.0.1:{port}/{token}/"
        app = Guard(Starlette(routes=[Mount(f"/{token}", routes=_routes(workspace))]), token, port)
        config = uvicorn.Config(
            app, log_config=None, access_log=False, lifespan="off", ws="none", proxy_headers=False
        )
        self._server = uvicorn.Server(config)

    def run(self) -> None:
        """Serve until Ctrl-C or `stop`. A request that has begun is finished first."""
        # Windows' default loop prints a traceback whenever a browser drops a connection.
        runner = asyncio.Runner(loop_factory=asyncio.SelectorEventLoop)
        with self._socket, contextlib.suppress(KeyboardInterrupt), runner:
            runner.run(self._server.serve([self._socket]))

    def stop(self) -> None:
        self._server.should_exit = True


def _routes(workspace: Workspace) -> list[Route]:
    turn = threading.Lock()

    def endpoint(answer: Callable[..., Response]) -> Endpoint:
        """`answer` gets the body and the path's numbers. It runs alone, off the event loop."""

        def in_turn(body: bytes, numbers: dict[str, int]) -> Response:
            if numbers["index"] >= len(workspace.entries):
                return _json({"error": f"There is no image {numbers['index']}."}, 404)
            try:
                with turn:
                    return answer(body, **numbers)
            except SegcutError as error:
                return _json({"error": str(error)}, 400)
            except MemoryError:
                return _json({"error": "Out of memory. Allow the process more."}, 507)

        async def respond(request: Request) -> Response:
            try:
                body = await request.body()
            except ClientDisconnect:  # the tab was closed, and nobody reads the answer
                return Response(status_code=400)
            return await run_in_threadpool(in_turn, body, request.path_params)

        return respond

    def state(body: bytes, index: int) -> Response:
        return _json(workspace.document(index).state())

    def act(body: bytes, index: int) -> Response:
        try:
            action = json.loads(body)
        except (ValueError, RecursionError):
            raise SegcutError("The request is not valid JSON.") from None
        return _json(workspace.act(index, action))

    def grid(body: bytes, index: int, z: int) -> Response:
        return Response(workspace.document(index).grid(z), media_type="application/octet-stream")

    def picture(body: bytes, index: int, z: int) -> Response:
        content, media_type = workspace.document(index).picture(z)
        return Response(content, media_type=media_type)

    return [
        _page_route("/", PAGE / "index.html"),
        *(_page_route(f"/{f.name}", f) for f in PAGE.iterdir() if f.suffix in _MEDIA_TYPES),
        Route("/images", lambda request: _json(workspace.overview())),
        Route("/images/{index:int}", endpoint(state)),
        Route("/images/{index:int}/actions", endpoint(act), methods=["POST"]),
        Route("/images/{index:int}/grid/{z:int}", endpoint(grid)),
        Route("/images/{index:int}/picture/{z:int}", endpoint(picture)),
    ]


def _page_route(path: str, file: Path) -> Route:
    return Route(path, lambda request: FileResponse(file, media_type=_MEDIA_TYPES[file.suffix]))


def _json(content: Any, status: int = 200) -> Response:
    """In ASCII, because a file's name need not be valid Unicode."""
    return Response(json.dumps(content), status, media_type="application/json")
