"""`POST /api/v1/<input topic>`: the HTTP door."""

import asyncio
from contextlib import ExitStack
from dataclasses import dataclass, field

import numpy as np
from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool

from flexmon.door.gate import Checked, Gate
from flexmon.door.quota import cost_of
from flexmon.host import now_ms
from flexmon.records.contract import Input
from flexmon.records.inputs import INPUTS
from flexmon.records.origin import Origin, SentBy, encode_origin
from flexmon.records.outgoing import Outgoing
from flexmon.records.receipt import Receipt, RefusedRecord
from flexmon.server.access.guard import TheHolder, known_holder
from flexmon.server.api.bodies import read_body, records_in, unpacked
from flexmon.server.api.description import answers, schema_of
from flexmon.server.api.results import json_response
from flexmon.server.backend import TheBackend
from flexmon.topics.inputs import keyed_inputs

router = APIRouter(tags=["inputs"])


def _add_route(kind: Input) -> None:
    content = {
        "application/json": {"schema": {"type": "array", "items": schema_of(kind.record)}},
        "application/x-ndjson": {"schema": {"type": "string", "description": "A record a line."}},
    }

    @router.post(
        f"/{kind.name}",
        name=f"send {kind.name}",
        operation_id=f"send-{kind.name}",
        description=f"{kind.record.__doc__} It needs the role `{kind.sender}`.",
        responses=answers(schema_of(Receipt), 408, 413, 415),
        openapi_extra={"requestBody": {"content": content}},
    )
    async def send(request: Request, backend: TheBackend, holder: TheHolder) -> Response:
        if holder.role != kind.sender:
            raise HTTPException(403, f"the role {holder.role} may not send {kind.name}")
        allowance = backend.allowances.writing(holder.role, holder.provider)
        with ExitStack() as held:
            body = await read_body(request, allowance, held)
            gate, partitions = await backend.entrance.gate(holder.provider, kind)
            sent_by = SentBy(holder.role, holder.provider, holder.id)
            work = _Work(kind, body, gate, sent_by, partitions)
            async with allowance.turn:
                allowance.check()  # The requests before it have been charged meanwhile.
                try:
                    outgoing = await asyncio.to_thread(work.run)
                finally:
                    allowance.charge(cost_of(checked := work.checked, work.size))
            held.enter_context(allowance.holding(work.size - len(body)))
            # A slow request must not outlive its token.
            await run_in_threadpool(known_holder, request, backend)
            if outgoing:
                await backend.entrance.deliver((holder.role, holder.provider), outgoing)
        if refused := [RefusedRecord(*each) for each in sorted(checked.refusals.items())]:
            backend.journal.refused(request.scope, 200, f"{len(refused)} of the records of ")
        return json_response(Receipt(len(checked.places), refused))


@dataclass
class _Work:
    """A request's work, for a thread. What it has cost is known even if it fails."""

    kind: Input
    body: bytes
    gate: Gate
    sent_by: SentBy
    partitions: int
    size: int = 0
    checked: Checked = field(default_factory=Checked)

    def run(self) -> list[Outgoing]:
        self.size = len(self.body)
        self.size = max(self.size, len(text := unpacked(self.body)))
        values = records_in(text)
        self.checked = done = self.gate.check(self.kind, values, np.full(len(values), now_ms()))
        headers = [
            encode_origin(Origin(self.sent_by, fills=done.fills.get(i, ()))) for i in done.places
        ]
        return keyed_inputs(self.kind.name, done.keys, done.values, self.partitions, headers)


for _input in INPUTS.values():
    _add_route(_input)
