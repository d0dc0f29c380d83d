"""What every route works with."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Annotated

import sqlalchemy as sa
from fastapi import Depends, Request

from flexmon.door.view import View
from flexmon.server.access.allowances import Allowances
from flexmon.server.access.journal import Journal
from flexmon.server.access.tokens import Tokens
from flexmon.server.database import Database
from flexmon.server.entrance import Entrance
from flexmon.server.explainer import Explainer
from flexmon.server.freshness import Freshness
from flexmon.server.metrics import Metrics
from flexmon.server.statements.issued import IssuedStatements
from flexmon.server.statements.so_far import MonthsSoFar


@dataclass
class Backend:
    """The parts of a running server."""

    database: Database
    tokens: Tokens
    explainer: Explainer
    freshness: Freshness
    metrics: Metrics
    entrance: Entrance
    allowances: Allowances
    issued: IssuedStatements
    so_far: MonthsSoFar
    journal: Journal = field(default_factory=Journal)
    is_stopping: bool = False

    @contextmanager
    def snapshot(self, view: View | None) -> Iterator[sa.Connection]:
        """The copy, as a reader sees it. The view goes with it, so no query can forget it."""
        with self.database.reading() as connection:
            yield connection.execution_options(view=view)


async def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


TheBackend = Annotated[Backend, Depends(_backend)]
