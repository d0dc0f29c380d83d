"""Playing a period through a simulated worker, one 10-second slot at a time."""

import random
from datetime import datetime, timedelta

from tests.support.records import START, key, telemetry

LOAD_KW = 100


def second(seconds):
    """The time so long after the start of period 0."""
    return START + timedelta(seconds=seconds)


def ramp(begins_s, full_s, size_kw=40):
    """The load at each second from the start of period 0, as it is cut along a straight line."""
    span_s = max(full_s - begins_s, 1e-9)
    return lambda s: LOAD_KW - size_kw * min(max((s - begins_s) / span_s, 0), 1)


def idle(_):
    return LOAD_KW


def noisy(curve, kw, seed):
    return lambda s: curve(s) + random.Random(f"{seed} {s}").gauss(0, kw)


def history(curves):
    """The three periods before period 0, for a curve of each point."""
    return [
        telemetry(-3, [round(curve(s), 3) for s in range(-2700, 0, 10)], point=point)
        for point, curve in curves.items()
    ]


def play(simulation, curves, start_s, end_s, lag_s=3, step_s=10):
    """Send the samples that were taken in a span of time, `step_s` of them together."""
    for first_s in range(start_s, end_s, step_s):
        seconds = range(first_s, min(first_s + step_s, end_s), 10)
        records = [
            telemetry(0, [round(curve(s), 3) for s in seconds], first_s // 10, point)
            for point, curve in curves.items()
        ]
        simulation.now = second(seconds[-1] + lag_s)
        for record in records:
            simulation.produce(*record)
        simulation.settle()


def latest(simulation, point="P", period=0, topic="progress"):
    return dict(simulation.events(topic)).get(key(period, point))


def timeline(simulation, point="P", period=0):
    """Each change of status, with its second from the start of period 0."""
    changes = []
    for event in (e for k, e in simulation.events("progress") if k == key(period, point)):
        if not changes or changes[-1][1] != event["status"]:
            since = datetime.fromisoformat(event["as_of"]) - START
            changes.append((int(since.total_seconds()), event["status"]))
    return changes
