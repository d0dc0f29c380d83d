"""A text file is refused with `CannotRun`, or gives rejections and records that decode."""

import json

from flexmon.records.inputs import FILE_INPUTS
from tests.formats import test_estfeed as estfeed
from tests.formats import test_meter_tables as meters
from tests.formats import test_orders as orders
from tests.formats import test_prices as prices
from tests.fuzz.inputs import STORY, pick, picking, read_file
from tests.fuzz.mutations import stretched
from tests.support.records import at

TOPICS = list(FILE_INPUTS)
OPTIONS = [
    {},
    {"combine": "sum", "labels": "end"},
    {"hold_seconds": 900, "missing": ("-999",)},
    {"minutes": 60, "hourly_readings": "spread", "order_shape": "ramp", "positive": "export"},
    {"point": "P", "meter_values": "register", "timezone": "UTC", "decimal_mark": "comma"},
    {"column_per_point": True, "power_unit": "MW", "energy_unit": "Wh", "encoding": "cp1257"},
]


def seeds():
    for topic, content in [*_records(), *_tables(), *_documents()]:
        content = content if isinstance(content, str | bytes) else json.dumps(content)
        content = content if isinstance(content, bytes) else content.encode()
        yield picking(TOPICS, topic, picking(OPTIONS, {}, content))


def check(data):
    records_in(data)


def records_in(data):
    topic, data = pick(TOPICS, data)
    options, content = pick(OPTIONS, data)
    return read_file(topic, stretched(content), **options)


def _records():
    storage = {"metering_point": "P", "scheme": 1, "supplier": "S", "valid_from": at(0)}
    for topic, record in (dict(STORY[::-1]) | {"storage": storage}).items():
        if topic == "telemetry":
            record = record | {"power_kw": 1.5}
        yield topic, f"{json.dumps(record)}\n" * 2
        yield topic, ",".join(record) + f"\n{','.join(map(str, record.values()))}" * 2


def _tables():
    yield "telemetry", "time;A (kW);B (W)\n26.10.2025 02:59:50;1,5;2\n26.10.2025 03:00:00;1;\n"
    yield "telemetry", "point,time,power,unit\nP,1768471200,1,kW\nP,1768471213.5,2,W\n"
    yield (
        "telemetry",
        "point,time,phase,power,quality\nP,1768471200,L1,1 kW,Good\nP,1768471200,L1,0,Bad\n",
    )
    yield "telemetry", "m,point=P power_kw=1i 1768471200\nm,point=P power_kw=-999 1768471210\n"
    yield "meter-readings", meters.table("import_wh", ((at(0, 30 * n), n % 3) for n in range(6)))
    yield "meter-readings", "point;Date;From;To;Import (kW)\nP;15.01.2026;23:45;24:00;4\n"
    yield "prices", "MTU (CET),EE DA price\n15/01/2026 11:00 - 15/01/2026 11:15,5\n"
    yield "meter-readings", meters.PORTAL + "15.01.2026 12:00;1,368\n15.01.2026 12:15;2,000\n"
    yield "meter-readings", meters.quarterly("import register (kWh),power_kw", "1,8", "3,8", "5,8")
    yield "meter-readings", meters.quarterly("suund,kogus (Wh),resolution", "export,20,PT15M")
    yield "meter-readings", ";".join(estfeed.TEMPLATE) + "\nP;15.01.2026 12:00;2;3,5;0;1;METERED;"
    yield "meter-readings", (
        "Mittauspisteen tunnus;Tuotteen tyyppi;Resoluutio;Yksikkötyyppi;Lukeman tyyppi;Alkuaika;"
        f"Määrä;Laatu;direction\n6430;8716867000030;PT15M;kWh;BN01;{at(0)};0,5;OK;consumption\n"
    )  # fmt: skip
    yield "prices", prices.elering((at(0), "1,5"), (at(1), "2"))
    yield "prices", (
        "Delivery Start (CET);Delivery End (CET);EE Price (EUR)\n"
        "15.01.2026 00:00:00;15.01.2026 01:00:00;5\n"
    )  # fmt: skip


def _documents():
    interval = estfeed.interval(given=2, taken=3.5)
    change = {"createdTime": at(9), "reason": "UPDATE", "content": estfeed.v2(interval)}
    customers = [{"periodStart": at(0), "consumptionKwh": 3.5}]
    yield "meter-readings", estfeed.v2(interval)
    yield "meter-readings", {"meterData": estfeed.v1(interval)}
    yield "meter-readings", {"content": [change] * 2, "page": {"number": 0, "totalPages": 1}}
    yield "meter-readings", [{"meteringPointEic": "P", "accountingIntervals": customers}]
    yield "orders", orders.order(4)
    yield "orders", orders.order(8, 9, "10:30", 30, "A40")
    yield "prices", prices.document(prices.series(prices.period("01:00", "02:00", {1: 5, 3: 6})))
    imbalance = prices.series(prices.imbalance("01:00", "01:30", {1: 5}))
    yield (
        "prices",
        '<?xml version="1.0" encoding="cp1257"?>' + prices.document(imbalance, kind="A85"),
    )
    yield "prices", {"success": True, "data": {"ee": [{"timestamp": 1768471200, "price": 1.5}]}}
    report = {
        "id": "imbalance_prices",
        "measurement_unit": "EUR/MWh",
        "columns": [{"label": "Final", "group_level_0": "Estonia"}],
        "timeseries": [{"from": at(0), "to": at(1), "values": [-4.5]}],
    }
    yield "prices", {"error": False, "message": None, "data": report}
