"""Builders for cases that are small enough to work out on paper."""

from tests.support.records import reading, telemetry

WOBBLE = [0.1, -0.1] * 45


def wobbling(period, kw):
    return telemetry(period, [round(kw + off, 3) for off in WOBBLE])


def metered(*levels_kw):
    return [r for n, kw in enumerate(levels_kw) for r in (wobbling(n, kw), reading(n, kw / 4))]


def only(kind, **numbers):
    return {kind: {"text": None, **numbers}}
