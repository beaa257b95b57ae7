"""Reading a request's body, and refusing what no route could take or even quote in its answer."""

import asyncio
import json
import sys

from fastapi import HTTPException
from starlette.datastructures import Headers
from starlette.types import Message, Receive

_MOST_BYTES = 16_384
_DEEPEST = 16
_PATIENCE_S = 10.0


async def checked_body(headers: Headers, receive: Receive) -> Receive:
    """Gives a `receive` that delivers the body again. Raises HTTPException."""
    length = headers.get("content-length", "0")
    if not (length.isascii() and length.isdecimal()):
        raise HTTPException(400, "The Content-Length is not a number.")
    if "transfer-encoding" in headers or float(length) > _MOST_BYTES:
        raise HTTPException(413, f"The body needs a Content-Length of at most {_MOST_BYTES} bytes.")
    body = await _whole(receive)
    try:
        body.decode()
        _check(json.loads(body), _DEEPEST)
    except json.JSONDecodeError:
        pass  # the route says where, if it wants a body at all
    except (ValueError, RecursionError):
        wanted = f"JSON in UTF-8, at most {_DEEPEST} levels deep, with finite numbers and no lone surrogates"
        raise HTTPException(422, f"The body must be {wanted}.") from None
    unread: list[Message] = [{"type": "http.request", "body": body}]

    async def again() -> Message:
        return unread.pop() if unread else await receive()

    return again


async def _whole(receive: Receive) -> bytes:
    body = bytearray()
    try:
        async with asyncio.timeout(_PATIENCE_S):
            while (message := await receive())["type"] == "http.request":
                body += message.get("body", b"")
                if not message.get("more_body"):
                    return bytes(body)
    except TimeoutError:
        pass
    raise HTTPException(408, "The body is shorter than its Content-Length.", {"connection": "close"})


def _check(value: object, levels: int) -> None:
    if isinstance(value, str):
        value.encode()
    elif isinstance(value, int | float) and not abs(value) <= sys.float_info.max:
        raise ValueError("not finite")
    elif isinstance(value, list | dict):
        if not levels:
            raise ValueError("too deep")
        for each in [*value, *value.values()] if isinstance(value, dict) else value:
            _check(each, levels - 1)
