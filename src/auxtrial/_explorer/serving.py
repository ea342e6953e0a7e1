"""Serving the page to this computer's own browser, and to nobody else."""

from __future__ import annotations

import importlib.util
import socket
import tomllib
import webbrowser
from collections.abc import Awaitable, Callable, MutableMapping
from pathlib import Path
from typing import Any, TypeAlias

from auxtrial._commands.init import template_text
from auxtrial._errors import InputError
from auxtrial._study.load import load_study

Message: TypeAlias = MutableMapping[str, Any]
Send: TypeAlias = Callable[[Message], Awaitable[None]]
Receive: TypeAlias = Callable[[], Awaitable[Message]]
Server: TypeAlias = Callable[[Message, Receive, Send], Awaitable[None]]

_LOOPBACK = "127.0.0.1"
# Shiny's own scripts need the two exceptions.
_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data:; frame-ancestors 'none'"


def guarded(inner: Server, port: int) -> Server:
    """Another site's page has another Origin, and a name that was pointed at this computer another Host."""
    hosts = {f"{name}:{port}".encode() for name in (_LOOPBACK, "localhost")}

    async def serve(scope: Message, receive: Receive, send: Send) -> None:
        async def with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [
                    *message.get("headers", ()),
                    (b"content-security-policy", _POLICY.encode()),
                ]
            await send(message)

        headers = dict(scope.get("headers", ()))
        host = headers.get(b"host", b"")
        if scope["type"] == "lifespan" or (
            host in hosts and headers.get(b"origin") in (None, b"http://" + host)
        ):
            await inner(scope, receive, with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await send({"type": "http.response.start", "status": 403, "headers": []})
            await send({"type": "http.response.body", "body": b"The explorer answers its own page alone."})

    return serve


def explore(study: Path | None, port: int, browser: bool) -> None:
    """Until it is interrupted. With a `port` of 0, any free one is taken."""
    if not importlib.util.find_spec("shiny"):
        raise InputError("explore: needs the package shiny. Install it with: pip install 'auxtrial[explore]'")
    import uvicorn

    from auxtrial._explorer.page import application

    page = application(load_study(study or tomllib.loads(template_text().decode())))
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"--port {port}: cannot be used ({error.strerror}). Give another, or leave it out."
        ) from None
    with listener:
        port = listener.getsockname()[1]
        address = f"http://{_LOOPBACK}:{port}/"
        print(f"The explorer is at {address}\nPress Ctrl-C to end it.", flush=True)
        if browser:
            webbrowser.open(address)
        config = uvicorn.Config(
            guarded(page, port), log_level="warning", interface="asgi3", timeout_graceful_shutdown=1
        )
        uvicorn.Server(config).run([listener])
