"""Records of reserves, and made-up units. No real unit's response was available."""

import csv
from datetime import datetime, timedelta

import numpy as np

from tests.support.records import START, at, iso, telemetry


def frequency(second, hertz, start=START):
    return "frequency", {"start": iso(start + timedelta(seconds=second)), "frequency_hz": hertz}


def setpoint(second, kw, point="P", start=START):
    time = iso(start + timedelta(seconds=second))
    return "setpoints", {"metering_point": point, "start": time, "setpoint_kw": kw}


def commitment(period, market="fcr", kw=1000, direction="both", point="P", start=START, **more):
    record = {"metering_point": point, "period_start": at(period, start=start), "market": market}
    return "commitments", record | {
        "direction": direction,
        "capacity_kw": kw,
        "baseline_kw": 0,
    } | more


def response(period, up_kw, **more):
    """Slots of a unit whose baseline is 0."""
    return telemetry(period, (-np.round(up_kw, 3)).tolist(), **more)


def swinging_hertz(seconds):
    return np.round(50 + 0.08 * np.sin(np.asarray(seconds) / 140), 3)


def fcr_hour(share=1, point="P", start=START, **more):
    """An hour in which a unit of 1 MW gives a share of the line."""
    up_kw = share * (50 - swinging_hertz(range(0, 3600, 10))) / 0.2 * 1000
    return [
        frequency(-200, swinging_hertz(range(-200, 3600)).tolist(), start),
        *(commitment(period, point=point, start=start, **more) for period in range(4)),
        response(0, up_kw, point=point, start=start),
    ]


def real_hertz(data, first, count):
    """Phase B of the phasor unit in each second, held through its gaps."""
    with (data / "reserves/pmu_frequency_1s.csv").open(encoding="utf-8-sig") as file:
        rows = [
            row for row in list(csv.reader(file, delimiter=";"))[1:] if row[2] not in ("", "null")
        ]
    times = [(datetime.fromisoformat(row[0]) - first).total_seconds() for row in rows]
    hertz = np.array([float(row[2]) for row in rows])
    return hertz[np.searchsorted(times, np.arange(count), "right") - 1]


def real_setpoint_mw(data):
    lines = (data / "reserves/de_afrr_setpoint_1s.csv").read_text().splitlines()[1:]
    return np.array([float(line.split(",")[1]) for line in lines])


def late(values, seconds):
    return np.append(np.zeros(seconds), values[:-seconds])


def smoothed(values, seconds):
    return np.convolve(values, np.ones(seconds) / seconds)[: len(values)]
