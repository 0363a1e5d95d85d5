"""Middleware that keeps other web sites from using the viewer, and bounds the size of requests.

The viewer has no login, so a page from anywhere that is open in the user's browser must not be
able to read it. Such a page could ask for it directly, which the browser marks as cross-site. Or it
could point its own host name at this machine (DNS rebinding), which shows in the Host header.
"""

import ipaddress
import socket
from urllib.parse import urlsplit

from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_BODY_BYTES = 100_000
MOST_ADDRESS_BYTES = 16_000  # An address may hold several drawn fields.


class Guard:
    """Wraps an application that listens on `host`, and whose page may load tiles from `basemap`."""

    def __init__(self, app: ASGIApp, host: str, basemap: str | None) -> None:
        self._app = app
        self._listens_everywhere = host in ("0.0.0.0", "::")
        self._host_names = {"localhost", "127.0.0.1", "::1", host.lower()}
        if self._listens_everywhere:
            self._host_names.add(socket.gethostname().lower())
        self._security_headers = [
            (b"content-security-policy", _content_security_policy(basemap).encode()),
            (b"x-content-type-options", b"nosniff"),
        ]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_security_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *self._security_headers]
            await send(message)

        responder = self._refusal(scope) or self._app
        await responder(scope, receive, send_with_security_headers)

    def _refusal(self, scope: Scope) -> Response | None:
        """The answer to a request that must not reach the application."""
        headers = {
            name.decode("latin-1"): value.decode("latin-1") for name, value in scope["headers"]
        }
        if not self._is_our_host(headers.get("host", "")):
            return PlainTextResponse("This map does not answer under that host name.", 400)
        if headers.get("sec-fetch-site") == "cross-site" and scope["path"] != "/":
            return PlainTextResponse("Other sites may link to the map, but not use it.", 403)
        if len(scope["path"]) + len(scope["query_string"]) > MOST_ADDRESS_BYTES:
            return PlainTextResponse(f"The address is over {MOST_ADDRESS_BYTES:,} bytes.", 414)
        is_of_unknown_length = "transfer-encoding" in headers
        if is_of_unknown_length or int(headers.get("content-length", 0)) > MOST_BODY_BYTES:
            return PlainTextResponse(
                f"A request must state its length, and be at most {MOST_BODY_BYTES:,} bytes.", 413
            )
        return None

    def _is_our_host(self, host_header: str) -> bool:
        try:
            name = urlsplit(f"//{host_header}").hostname or ""
        except ValueError:
            return False
        if name in self._host_names:
            return True
        # Another site can point a name at this machine, but it cannot be served from its address.
        return self._listens_everywhere and _is_ip_address(name)


def _is_ip_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def _content_security_policy(basemap: str | None) -> str:
    """The page may load nothing from elsewhere but the basemap, and no other may frame it."""
    basemap_origin = ""
    if basemap:
        url = urlsplit(basemap)
        basemap_origin = f"{url.scheme}://{url.netloc}"
    directives = [
        "default-src 'self'",
        f"img-src 'self' data: blob: {basemap_origin}",
        f"connect-src 'self' {basemap_origin}",
        "worker-src blob:",  # MapLibre starts its workers from blobs.
        "style-src 'self' 'unsafe-inline'",
        "frame-ancestors 'none'",
    ]
    return "; ".join(directives)
