"""Real loggers' files: the options that flexmon needs, and their rows read by other means."""

from datetime import datetime
from fractions import Fraction

from tests.support.reference import nearest
from tests.support.samples import csv_rows


def us(text):
    return round(datetime.fromisoformat(text).timestamp() * 10**6)


def watts(text):
    return nearest(Fraction(text))


LOGGERS = {
    "nl_dsmr_pv_5s.derived.csv": ([], lambda r: (us(r[0]), watts(r[1]) - watts(r[2]))),
    "no_han_kaifa_2s.derived.csv": (
        ["--timezone=Europe/Oslo"],
        lambda r: (us(r[0] + "+02:00"), watts(r[1])),
    ),
    "es_pv_switched_loads_10s.csv": (
        ["--column=power=powerA", "--power-unit=W", "--positive=export", "--timezone=UTC"],
        lambda r: (us(r[0] + "Z"), -watts(r[9])),
    ),
    "de_tracebase_dryer_gaps.csv": (
        ["--column=time=1", "--column=power=2", "--power-unit=W", "--timezone=Europe/Berlin"],
        lambda r: (us(f"2011-11-27T{r[0][11:]}+01:00"), watts(r[1])),
    ),
    "shelly_server_1s.csv": ([], lambda r: (int(r[0]) * 10**6, watts(r[2]))),
}


def logged_rows(data, name):
    """Each row's microsecond and watts."""
    rows = csv_rows(data / "telemetry" / name, ";" if "tracebase" in name else ",")
    return [LOGGERS[name][1](row) for row in rows if row[0][0].isdigit()]


def read_flags(data, name, point="P"):
    return ["--telemetry", data / "telemetry" / name, f"--point={point}", *LOGGERS[name][0]]
