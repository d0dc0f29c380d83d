"""The ways in which a time is written, taken apart. No zone is applied here."""

import calendar

import polars as pl

from flexmon.records.times import MICROSECONDS

# polars reads this spelling in one step.
_USUAL = r"^[0-9]{4}-[0-9-]{5}T[0-9:]{5}:[0-5][0-9](\.[0-9]{1,6})?(Z|[+-][01][0-9]:[0-5][0-9])$"
_UNIX = r"^([0-9]{9,10}|[0-9]{12,13}|[0-9]{15,16}|[0-9]{18,19})([.,][0-9]*)?$"
# With fewer digits than these, a spreadsheet may have cut the seconds off.
_UNIX_WITH_EXPONENT = r"^([0-9])[.,]([0-9]{9})([0-9]*)[eE]\+?0?9$"
_COMPACT = "^([0-9]{4})([0-9]{2})([0-9]{2})T([0-9]{2})([0-9]{2})([0-9]{2})"
_WRITTEN = r"""(?x)^
    (?P<first>[0-9]{1,4}) (?P<mark>[-./\ ]) (?P<middle>[0-9]{1,2}|[A-Za-z]{3,9})
    [-./\ ] (?P<last>[0-9]{1,4}) ,?
    (?:\ [ETKNRLP])?  # Estonian portals put the weekday's letter here.
    (?:
        (?:[Tt;]|\s+) (?P<hour>[0-9]{1,2}) [:.] (?P<minute>[0-9]{2})
        (?: [:.] (?P<second>[0-5][0-9]) (?:[.,](?P<fraction>[0-9]{1,12}))? )?
        (?:\s?(?P<half>[AaPp])[Mm])?
        (?:\s?(?P<offset>[Zz]|UTC|GMT|[+-](?:[01][0-9]|2[0-3])(?::?[0-5][0-9])?))?
    )?$"""
_MONTHS = {
    name.lower(): str(number)
    for names in (calendar.month_abbr, calendar.month_name)
    for number, name in enumerate(names)
    if name
}
_DAY_MINUTES = 24 * 60

TEXT = pl.col("text")
_first, _middle, _last = pl.col("first"), pl.col("middle"), pl.col("last")
_year_first = _first.str.len_bytes() == 4
_two_digit_year = ~_year_first & (_last.str.len_bytes() == 2)
_order_is_open = ~_year_first & (pl.col("mark") != ".") & _middle.str.contains("^[0-9]")
_first_number, _middle_number = (part.cast(pl.Int64, strict=False) for part in (_first, _middle))

NEEDS_ORDER = _order_is_open & ((_first_number != _middle_number) | _two_digit_year)
SHOWS_DAY_FIRST = _order_is_open & ~_two_digit_year & (_first_number > 12)
SHOWS_MONTH_FIRST = _order_is_open & ~_two_digit_year & (_middle_number > 12)


def usual_us() -> pl.Expr:
    usual = pl.when(TEXT.str.contains(_USUAL)).then(TEXT)
    return usual.str.to_datetime("%+", time_unit="us", time_zone="UTC", strict=False).dt.epoch("us")


def unix_us() -> pl.Expr:
    """Unix times as microseconds. From the year 2000 on, the count of digits tells the unit."""
    text = TEXT.str.replace(_UNIX_WITH_EXPONENT, "${1}${2}.${3}")
    whole = pl.when(text.str.contains(_UNIX)).then(text.str.extract("^([0-9]+)"))
    digits = whole + text.str.extract("[.,]([0-9]*)").fill_null("") + "000000"
    return digits.str.slice(0, 15 + whole.str.len_bytes() % 3).cast(pl.Int64)


def parts(texts: pl.DataFrame) -> pl.DataFrame:
    spelt_out = TEXT.str.replace(_COMPACT, "${1}-${2}-${3}T${4}:${5}:${6}")
    return texts.with_columns(parts=spelt_out.str.extract_groups(_WRITTEN)).unnest("parts")


def wall_us(*, month_first: bool) -> pl.Expr:
    """What the clock showed, as if it were UTC; null if there is no such day or time."""
    swapped = _order_is_open & pl.lit(month_first)
    year = (
        pl.when(_year_first).then(_first).when(_two_digit_year).then("20" + _last).otherwise(_last)
    )
    month = pl.when(swapped).then(_first).otherwise(_middle.str.to_lowercase().replace(_MONTHS))
    day = pl.when(_year_first).then(_last).when(swapped).then(_middle).otherwise(_first)
    date = pl.format("{}-{}-{}", year, month, day).str.to_date("%Y-%m-%d", strict=False)
    hour, half = _number("hour"), pl.col("half").str.to_lowercase()
    on_the_day = (hour < 24) | (ends_the_day() & (_number("minute") + _number("second") == 0))
    real = (_number("minute") < 60) & pl.when(half.is_null()).then(on_the_day).otherwise(hour <= 12)
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + (half == "p") * 12)
    seconds = (hour * 60 + _number("minute")) * 60 + _number("second")
    fraction = pl.col("fraction").fill_null("").str.pad_end(6, "0").str.head(6).cast(pl.Int64)
    return pl.when(real).then(date.dt.epoch("us") + seconds * MICROSECONDS + fraction)


def instant_us(*, month_first: bool) -> pl.Expr:
    """The instant, where the text alone gives it."""
    by_offset = wall_us(month_first=month_first) - offset_minutes() * 60 * MICROSECONDS
    return pl.coalesce(unix_us(), by_offset)


def ends_the_day() -> pl.Expr:
    return _number("hour") == 24


def offset_minutes() -> pl.Expr:
    offset = pl.col("offset")
    digits = offset.str.replace_all("[^0-9]", "").str.pad_end(4, "0").cast(pl.Int64)
    return (digits // 100 * 60 + digits % 100) * (1 - 2 * offset.str.starts_with("-"))


def is_span() -> pl.Expr:
    """Whether a text is a span such as `15.01.2026 10:00-10:15`, whose end looks like an offset."""
    length = (-offset_minutes() - _number("hour") * 60 - _number("minute")) % _DAY_MINUTES
    return TEXT.str.contains(" [0-9]{1,2}:[0-9]{2} ?-[0-9]{2}:[0-9]{2}$") & length.is_in([15, 60])


def _number(part: str) -> pl.Expr:
    return pl.col(part).cast(pl.Int64).fill_null(0)
