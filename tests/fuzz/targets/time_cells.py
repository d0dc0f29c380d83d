"""A cell's time is rejected, or is what `datetime` reads wherever that reads it too."""

import json
from contextlib import suppress
from datetime import datetime
from zoneinfo import ZoneInfo

from tests.fuzz.inputs import pick, picking, read_file

ZONES = ["Europe/Tallinn", "UTC", "America/St_Johns"]
PATTERNS = ["%d.%m.%Y %H:%M", "%d.%m.%Y %H:%M:%S", "%d/%m/%Y %I:%M %p", "%d %b %Y %H:%M"]
CELLS = [
    "2026-01-15T10:00:00Z", "2026-01-15 12:00:00.000+0200", "2026-01-15 12:15", "15.01.2026 12:00",
    "30.03.2025 04:00:00", "01/02/2025 12:30 AM", "15 Jan 2026 09:45", "1768471200000",
]  # fmt: skip


def seeds():
    return [picking(ZONES, zone, "\n".join(CELLS).encode()) for zone in ZONES]


def check(data):
    zone, data = pick(ZONES, data)
    cells = data.decode(errors="replace").replace('"', "").splitlines()
    rows = "".join(f'{number},"{cell}",1\n' for number, cell in enumerate(cells))
    table = f"metering_point,period_start,production_kwh\n{rows}".encode()
    records = read_file("solar-forecasts", table, timezone=zone, date_order="day-first")
    for record in map(json.loads, records or []):
        if time := plainly(cells[int(record["metering_point"])]):
            time = time.replace(tzinfo=time.tzinfo or ZoneInfo(zone))
            assert datetime.fromisoformat(record["period_start"]).timestamp() == time.timestamp()


def plainly(cell):
    if cell[4:5] == "-" and cell[13:14] == ":":  # It would take Unix time for a date.
        with suppress(ValueError):
            return datetime.fromisoformat(cell)
    for pattern in PATTERNS:
        with suppress(ValueError):
            return datetime.strptime(cell, pattern)  # noqa: DTZ007
    return None
