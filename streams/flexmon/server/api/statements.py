"""`GET /api/v1/statements`: issued statements and their files; and the operator's month so far."""

from fastapi import APIRouter, Depends, HTTPException, Response
from msgspec import Struct

from flexmon.server.access.guard import TheView
from flexmon.server.api.description import answers, schema_of
from flexmon.server.api.results import json_response
from flexmon.server.backend import TheBackend
from flexmon.server.parameters import Month
from flexmon.server.statements.issued import IssuedStatement
from flexmon.server.statements.so_far import MonthSoFar

router = APIRouter(tags=["statements"])
_TEXT = {"type": "string"}


class IssuedList(Struct):
    """The issued statements that the token may read, the latest month first."""

    items: list[IssuedStatement]


@router.get("/statements", operation_id="list-statements", responses=answers(schema_of(IssuedList)))
def list_statements(backend: TheBackend, view: TheView) -> Response:
    """The issued statements. A provider gets only its own."""
    return json_response(IssuedList(backend.issued.listed(view)[0]))


@router.get(
    "/statements/{number}/{file}",
    operation_id="get-statement-file",
    response_class=Response,
    responses=answers(_TEXT, 404, 409, media_type="text/*"),
)
def get_file(backend: TheBackend, view: TheView, number: str, file: str) -> Response:
    """One of a statement's files, exactly as it was issued."""
    kind = "text/html" if file.endswith(".html") else "text/csv"
    return Response(backend.issued.read(view, number, file), media_type=kind)


def _refuse_providers(view: TheView) -> None:
    if view:
        raise HTTPException(403, "the role provider may read only its issued statements")


@router.get(
    "/months/{month}",
    operation_id="get-month",
    responses=answers(schema_of(MonthSoFar)),
    dependencies=[Depends(_refuse_providers)],
)
async def get_month(backend: TheBackend, month: Month) -> Response:
    """Every party's items in a month so far, worked out from the topics. Not for providers."""
    found = await backend.so_far.latest(month, None)
    if not isinstance(found, MonthSoFar):
        raise HTTPException(503, f"the month cannot be worked out: {found}", {"Retry-After": "5"})
    return json_response(found)
