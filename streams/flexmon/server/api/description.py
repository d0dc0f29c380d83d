"""The API's OpenAPI description. The events' schemas come from their record types."""

from typing import Any

import msgspec
from fastapi import APIRouter, Request
from fastapi.openapi.utils import get_openapi

from flexmon import __version__

router = APIRouter()
_SCHEMAS: dict[str, Any] = {}
_REFUSALS = {
    400: "A parameter, or the body as a whole, cannot be used.",
    401: "There is no valid token.",
    403: "The token's role may not use this route.",
    404: "Nothing is known of what was asked for.",
    408: "The body came too slowly.",
    409: "The file has been changed since it was issued.",
    410: "The copy has been rebuilt, so the id no longer names a place in it.",
    413: "The body is too large, or has too many records.",
    415: "The body is packed with something other than gzip.",
    429: "The sender is past its quota. Try again after Retry-After seconds.",
    503: "Kafka or the database does not answer. Try again after Retry-After seconds.",
}


class Refusal(msgspec.Struct):
    """Why a request was not answered."""

    detail: str


def schema_of(kind: Any) -> dict[str, Any]:
    (schema,), parts = msgspec.json.schema_components(
        [kind], ref_template="#/components/schemas/{name}"
    )
    _SCHEMAS.update(parts)
    return schema


def answers(
    schema: dict[str, Any], *refusals: int, media_type: str = "application/json"
) -> dict[int | str, dict[str, Any]]:
    """A route's answers: its own, and the refusals that it adds to those of every route."""
    refusal = {"application/json": {"schema": schema_of(Refusal)}}
    found: dict[int | str, dict[str, Any]] = {200: {"content": {media_type: {"schema": schema}}}}
    for status in sorted({400, 401, 403, 429, 503, *refusals}):
        found[status] = {"description": _REFUSALS[status], "content": refusal}
    return found


@router.get("/openapi.json", responses=answers({"type": "object"}), response_model=None)
def openapi(request: Request) -> dict[str, Any]:
    """This description."""
    document = get_openapi(
        title="flexmon",
        version=__version__,
        summary="flexmon's inputs and results. Energy is net offtake in kWh, and times are UTC.",
        routes=request.app.routes,
    )
    # FastAPI describes a refusal of its own, which this server turns into a 400.
    for operations in document["paths"].values():
        for operation in operations.values():
            operation["responses"].pop("422", None)
    document["components"]["schemas"] = _SCHEMAS
    return document
