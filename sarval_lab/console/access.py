"""Who may do what. It is decided before a request's body is read."""

import json
import secrets
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

from pydantic import BaseModel, Field, ValidationError
from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sequences.errors import InputError
from sequences.files import MAX_BYTES, read_text, replacing

_MAX_UPLOAD_BYTES = MAX_BYTES + 100_000  # With room for the form around the file.
_MAX_JSON_BYTES = 1_000_000
_TOO_LARGE = f"The request is too large. A file may have {MAX_BYTES // 1_000_000} MB."
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' blob: data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


class Tokens(BaseModel):
    format_version: Literal[1] = 1
    operator: str = Field(min_length=20)
    read_only: str = Field(min_length=20)

    @classmethod
    def of(cls, folder: Path) -> "Tokens":
        """Made at the first start, in a file that only its owner can read."""
        path = folder / "tokens.json"
        if not path.exists():
            with replacing(path) as scratch:
                scratch.touch(mode=0o600)
                made = cls(operator=secrets.token_urlsafe(24), read_only=secrets.token_urlsafe(24))
                scratch.write_text(json.dumps(made.model_dump(), indent=1), encoding="utf-8")
        try:
            return cls.model_validate_json(read_text(path))
        except ValidationError:
            raise InputError(f"{path} cannot be read. Remove it to have new tokens made.") from None


class Gate:
    """Only the page's own files, which hold no data, are served without a token."""

    def __init__(self, app: ASGIApp, tokens: Tokens) -> None:
        self._app = app
        self._tokens = tokens

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers = Headers(scope=scope)
        limit = _MAX_UPLOAD_BYTES if headers.get("content-type", "").startswith("multipart/") else _MAX_JSON_BYTES
        received = 0

        async def receive_within_limit() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > limit:
                raise HTTPException(413, _TOO_LARGE)
            return message

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if refusal := self._refusal(scope, headers, limit):
            challenge = {"WWW-Authenticate": "Bearer"} if refusal[0] == 401 else None
            return await JSONResponse({"detail": refusal[1]}, refusal[0], challenge)(scope, receive, send_with_headers)
        return await self._app(scope, receive_within_limit, send_with_headers)

    def _refusal(self, scope: Scope, headers: Headers, limit: int) -> tuple[int, str] | None:
        reads = scope["method"] in ("GET", "HEAD")
        if reads and (scope["path"] == "/" or scope["path"].startswith("/static/")):
            return None
        scheme, _, token = headers.get("authorization", "").partition(" ")
        is_operator, is_reader = (
            scheme.lower() == "bearer" and secrets.compare_digest(token.strip().encode(), known.encode())
            for known in (self._tokens.operator, self._tokens.read_only)
        )
        if not (is_operator or is_reader):
            return 401, "This needs a token: open the link that `sarval serve` printed, or send it as a Bearer header."
        if "origin" in headers and urlsplit(headers["origin"]).netloc != headers.get("host"):
            return 403, "Pages of other origins cannot use this service."
        if not (reads or is_operator):
            return 403, "This token is read-only."
        if (length := headers.get("content-length", "")).isdigit() and int(length) > limit:
            return 413, _TOO_LARGE
        scope.setdefault("state", {})["read_only"] = not is_operator
        return None
