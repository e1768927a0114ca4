"""What every request must pass: its Host, credentials, rights, origin and size."""

import base64
import functools
import hashlib

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mudline.connectors.report.rendering import SCRIPTS, asset
from mudline.connectors.web.access import Access, Visitor

MAX_BODY_BYTES = 65_536
MAX_URL_BYTES = 8192
_READS = ("GET", "HEAD")
_CHALLENGE = {"WWW-Authenticate": 'Basic realm="Mudline", charset="UTF-8"'}


@functools.cache
def _safe_headers() -> dict[str, str]:
    # A report carries its scripts within it, so those are allowed by their hashes.
    digests = [base64.b64encode(hashlib.sha256(asset(name).encode()).digest()).decode() for name in SCRIPTS]
    scripts = " ".join(f"'sha256-{digest}'" for digest in digests)
    return {
        "Content-Security-Policy": (
            f"default-src 'none'; script-src 'self' {scripts}; style-src 'self' 'unsafe-inline'; "
            "img-src data: blob:; connect-src 'self'; form-action 'self'; base-uri 'none'; "
            "frame-ancestors 'none'"
        ),
        "X-Content-Type-Options": "nosniff",
        "Referrer-Policy": "same-origin",
        "Cross-Origin-Resource-Policy": "same-origin",
        "Cache-Control": "private, no-cache",
    }


class Guard:
    """It leaves the `Visitor` in `request.state.visitor`."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def send_safely(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _safe_headers().items():
                    headers.setdefault(name, value)
            await send(message)

        try:
            scope.setdefault("state", {})["visitor"] = self._admit(scope)
            if scope["method"] not in _READS:
                receive = await _bounded(receive)
        except HTTPException as refusal:
            response = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
            return await response(scope, receive, send_safely)
        await self._app(scope, receive, send_safely)

    def _admit(self, scope: Scope) -> Visitor:
        headers, reads = Headers(scope=scope), scope["method"] in _READS
        if not self._access.answers_to(headers.get("host", "")):
            raise HTTPException(400, "This server does not answer to that name. Add it to `web.hosts`.")
        if reads and scope["path"] == "/healthz":
            return Visitor(None, may_write=False)
        if len(scope["path"]) + len(scope["query_string"]) > MAX_URL_BYTES:
            raise HTTPException(414, f"The address is over {MAX_URL_BYTES} bytes long. Use fewer filters.")
        if not reads:
            _refuse_cross_site(headers)
        visitor = self._access.visitor(headers.get("authorization", ""))
        if visitor is None:
            raise HTTPException(401, "Log in with your name from `web.users`, and your token.", _CHALLENGE)
        if not reads and not visitor.may_write:
            raise HTTPException(403, f"{visitor.name} may only read. Writing needs `rights: write`.")
        return visitor


def _refuse_cross_site(headers: Headers) -> None:
    """Browsers say where a request comes from. One that does not cannot send JSON to another site."""
    if site := headers.get("sec-fetch-site"):
        own = site == "same-origin"
    elif origin := headers.get("origin"):
        own = origin.lower() in (f"{scheme}://{headers['host'].lower()}" for scheme in ("http", "https"))
    else:
        own = headers.get("content-type", "").partition(";")[0].strip().lower() == "application/json"
    if not own:
        raise HTTPException(
            403, "A write must come from the dashboard's own forms, or have Content-Type: application/json."
        )


async def _bounded(receive: Receive) -> Receive:
    """Count what arrives, since a length that is declared need not be true."""
    body = b""
    while True:
        message = await receive()
        if message["type"] == "http.disconnect":
            raise HTTPException(400, "The request was cut off. Send it again.")
        body += message.get("body", b"")
        if len(body) > MAX_BODY_BYTES:
            raise HTTPException(413, f"The request is over {MAX_BODY_BYTES:,} bytes. Shorten it.")
        if not message.get("more_body"):
            break
    waiting: list[Message] = [{"type": "http.request", "body": body}]

    async def replay() -> Message:
        return waiting.pop() if waiting else await receive()

    return replay
