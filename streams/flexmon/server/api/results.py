"""`GET /api/v1/<output topic>`: the current value of each key, a page at a time."""

from typing import Annotated

import msgspec
from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import BaseModel, ConfigDict, Field

from flexmon.records.contract import Output
from flexmon.records.field_types import VerdictName
from flexmon.records.outputs import OUTPUTS
from flexmon.server.access.guard import TheView
from flexmon.server.api.description import answers, schema_of
from flexmon.server.api.seals import sealed, unsealed
from flexmon.server.backend import TheBackend
from flexmon.server.parameters import Bound
from flexmon.server.results import reading
from flexmon.server.results.reading import ABOUT_POINTS, ALL_PERIODS, Filters

router = APIRouter(tags=["results"])


class Whose(BaseModel):
    """The filters that lists and the stream share. An unknown one is refused, and not ignored."""

    model_config = ConfigDict(extra="forbid")

    provider: str | None = Field(None, min_length=1)
    metering_point: str | None = Field(None, min_length=1)


class Wanted(Whose):
    start: Bound | None = Field(None, alias="from", description="A time, or an Estonian day.")
    end: Bound | None = Field(None, alias="to", description="The same, and exclusive.")
    verdict: VerdictName | None = Field(None, description="That of the key's validation.")
    limit: int = Field(1000, ge=1, le=10_000, description="A page may hold fewer, and not be last.")
    cursor: str | None = Field(None, description="The `next` of the page before.")


def _add_route(output: Output) -> None:
    page = {
        "type": "object",
        "required": ["items", "next"],
        "properties": {
            "items": {"type": "array", "items": schema_of(output.record)},
            "next": {"type": ["string", "null"], "description": "Null on the last page."},
        },
    }

    @router.get(
        f"/{output.name}",
        name=f"list {output.name}",
        operation_id=f"list-{output.name}",
        description=f"{output.record.__doc__} The list is in order of period.",
        responses=answers(page),
    )
    def list_current(
        backend: TheBackend, view: TheView, wanted: Annotated[Wanted, Query()]
    ) -> Response:
        filters = _filters(output, wanted)
        with backend.snapshot(view) as connection:
            generation, _ = reading.position(connection)
            after = unsealed(generation, wanted.cursor or "", tuple[int, str])
            if wanted.cursor and not after:
                raise HTTPException(400, "cursor: not the `next` of an earlier page of this copy")
            heads = reading.current(connection, output.name, filters, after, wanted.limit + 1)
            lot = reading.first_lot(heads[: wanted.limit])
            items = [msgspec.Raw(body) for _, body in reading.bodies(connection, lot)]
        cursor = None
        if len(lot) < len(heads):
            cursor = sealed(generation, (lot[-1].period, lot[-1].subject))
        return json_response({"items": items, "next": cursor})


def json_response(value: object) -> Response:
    return Response(msgspec.json.encode(value), media_type="application/json")


def _filters(output: Output, wanted: Wanted) -> Filters:
    if wanted.metering_point and "metering_point" not in output.record.__struct_fields__:
        raise HTTPException(400, f"metering_point: {output.name} is not about single points")
    if wanted.verdict and output.name not in ABOUT_POINTS:
        raise HTTPException(400, f"verdict: the keys of {output.name} have no verdict")
    periods = range(wanted.start or 0, wanted.end or ALL_PERIODS.stop)
    return Filters(wanted.provider, wanted.metering_point, periods, wanted.verdict)


for _output in OUTPUTS.values():
    _add_route(_output)
