"""Signing in and out, and the page that a refused request gets."""

import re
from typing import Annotated
from urllib.parse import parse_qsl

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.responses import RedirectResponse
from starlette.exceptions import HTTPException as Refusal

from flexmon.server.access.guard import COOKIE, check_reads
from flexmon.server.access.tokens import SESSION_SECONDS
from flexmon.server.backend import TheBackend
from flexmon.server.console.rendering import html

router = APIRouter()
_LONGEST_FORM_BYTES = 16_000
_OWN_ADDRESS = re.compile(r"/(?![/\\])[!-~]*")


async def _own_form(request: Request) -> dict[str, str]:
    """The fields of a form that one of the console's own pages has sent."""
    site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
    is_own_origin = not origin or origin.partition("://")[2] == request.headers.get("host")
    if not (site == "same-origin" if site else is_own_origin):
        raise HTTPException(403, "This form was sent from another site.")
    body = b""
    async for part in request.stream():
        if len(body := body + part) > _LONGEST_FORM_BYTES:
            raise HTTPException(413, "This form is too long.")
    return dict(parse_qsl(body.decode(errors="replace")))


Form = Annotated[dict[str, str], Depends(_own_form)]


@router.get("/sign-in")
def sign_in_again() -> Response:
    return RedirectResponse("/", 303)


@router.post("/sign-in")
def sign_in(request: Request, backend: TheBackend, form: Form) -> Response:
    token, wanted = form.get("token", "").strip(), form.get("next", "")
    wanted = wanted if _OWN_ADDRESS.fullmatch(wanted) else "/"
    if not (holder := backend.tokens.holder_of_token(token)):
        return html("sign_in.html", 401, wanted=wanted, fault="This token is not valid.")
    request.state.holder = holder
    check_reads(holder)
    response = RedirectResponse(wanted, 303)
    # Behind a proxy that ends TLS, only the browser's origin tells that there is any.
    is_secure = request.url.scheme == "https" or request.headers.get("origin", "").startswith(
        "https:"
    )
    secret = backend.tokens.open_session(token)
    # Lax, so that an address that a colleague sends opens signed in.
    response.set_cookie(
        COOKIE, secret, SESSION_SECONDS, secure=is_secure, httponly=True, samesite="lax"
    )
    return response


@router.post("/sign-out")
def sign_out(request: Request, backend: TheBackend, _form: Form) -> Response:
    if secret := request.cookies.get(COOKIE):
        backend.tokens.close_session(secret)
    response = RedirectResponse("/", 303)
    response.delete_cookie(COOKIE)
    return response


def refusal_page(request: Request, refusal: Refusal) -> Response:
    """With no token, the form to sign in, which then leads on to the address that was wanted."""
    if refusal.status_code == 401:
        wanted = f"{request.url.path}?{request.url.query}".removesuffix("?")
        response = html("sign_in.html", 401, wanted=wanted, fault="")
    else:
        response = html("refusal.html", refusal.status_code, cause=refusal.detail)
    response.headers.update(refusal.headers or {})
    return response
