"""The server of the live page, which gives each request the newest state."""

import asyncio
import errno
import json
import os
import socket
import sys
import time
import webbrowser
from contextlib import suppress
from importlib.resources import files
from threading import Thread
from typing import Any

from .._recordings.errors import import_extra
from .feed import Say

State = dict[str, Any]

_HOST = "127.0.0.1"
_FILES = {
    "": ("index.html", "text/html"),
    "page.css": ("page.css", "text/css"),
    "page.js": ("page.js", "text/javascript"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src "
    "'self'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_SILENCE = 3  # seconds without a new state, after which the program counts as stuck
_FAREWELL = 0.3  # seconds for a page to fetch the last state


class PageServer:
    """Serves the page from a thread of its own. Port 0 is any that is free.

    A page asks for the next state only when it has drawn the last. So nothing is
    queued for a slow one, and it never shows an old cue.
    """

    def __init__(self, port: int, say: Say) -> None:
        import_extra("aiohttp", "web", "--web needs aiohttp")
        from aiohttp import web

        try:
            listener = socket.create_server((_HOST, port))
        except OSError as error:
            is_taken = error.errno == errno.EADDRINUSE
            cause = "is in use" if is_taken else "may not be used"
            raise OSError(
                f"Port {port} {cause}. Give --web another, or none for a free one."
            ) from None
        self.address = f"http://{_HOST}:{listener.getsockname()[1]}/"
        self._say, self._newest = say, State(version="")
        self._loop, self._changed = asyncio.new_event_loop(), asyncio.Event()
        application = web.Application()
        application.router.add_get("/{name:.*}", self._answer)
        self._runner = web.AppRunner(
            application, access_log=None, shutdown_timeout=_FAREWELL
        )
        self._loop.run_until_complete(self._runner.setup())
        self._loop.run_until_complete(web.SockSite(self._runner, listener).start())
        self._thread = Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def open_browser(self) -> None:
        """Tell the address, and open it without waiting for the browser."""
        self._say("note", f"The page is at {self.address}")
        Thread(target=self._open_browser, daemon=True).start()

    def show(self, state: State) -> None:
        """Replace the state, which must not be changed afterwards. It never waits."""
        self._newest = state | {"version": str(time.perf_counter_ns())}
        self._loop.call_soon_threadsafe(self._changed.set)

    def close(self) -> None:
        """Tell the pages that the program has ended, and free the port."""
        self.show({"view": "end"})
        asyncio.run_coroutine_threadsafe(self._end(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _end(self) -> None:
        await asyncio.sleep(_FAREWELL)
        await self._runner.cleanup()

    def _open_browser(self) -> None:
        # Without a desktop, Python would start a text browser in our terminal.
        has_desktop = sys.platform in ("win32", "darwin") or any(
            map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))
        )
        with suppress(webbrowser.Error, OSError):
            if has_desktop and webbrowser.open(self.address):
                return
        self._say(
            "warning", f"No browser could be started. Open {self.address} in one."
        )

    async def _answer(self, request: Any) -> Any:
        from aiohttp import web

        # A foreign site could read the EEG by pointing its own name at this computer.
        if request.headers.get("Host", "").split(":")[0] not in (_HOST, "localhost"):
            raise web.HTTPForbidden(text=f"Open {self.address} instead.")
        name = request.match_info["name"]
        if name == "state":
            text, kind = json.dumps(await self._next(request)), "application/json"
        elif name in _FILES:
            file, kind = _FILES[name]
            text = (files(__package__) / "page" / file).read_text("utf-8")
        else:
            raise web.HTTPNotFound
        return web.Response(text=text, content_type=kind, headers=_HEADERS)

    async def _next(self, request: Any) -> State:
        """Return the first state that the page has not seen."""
        seen = "", request.query.get("after")
        with suppress(TimeoutError):
            async with asyncio.timeout(_SILENCE):
                while self._newest["version"] in seen:
                    self._changed.clear()
                    await self._changed.wait()
                return self._newest
        return {"view": "lost", "version": self._newest["version"]}
