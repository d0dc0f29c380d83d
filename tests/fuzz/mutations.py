"""Changes of a whole value or line. Most changes of single bytes only break the syntax."""

import re

_IN_JSON = re.compile(rb'(?:(?<=": )|(?<=, )|(?<=\[))(?:"[^"]*"(?!:)|[-\w.]+|\{[^{}]*\})')
_IN_XML = re.compile(rb"(?<=>)[^<>]+(?=</)|(?<==\")[^\"]+")
_CELL = re.compile(rb"[^\0-\x1f,;]+")
_DIGITS = re.compile(rb"[0-9]+")
_WHOLE = [0, 1, 12, 24, 31, 59, 60, 99, 1999, 2000, 9998, 9999, 500_000, 2_000_000, 10**400]
_WHOLE += [2**bits + step for bits in (31, 53, 63, 64) for step in (-1, 0)]
NUMBERS = [b"%d" % number for number in _WHOLE] + [b"00", b"0001", b"9" * 5000]
ODD = [
    *NUMBERS,
    *b"-1 -0.0 0.0005 1e-320 1e308 -1e308 1e999 NaN inf -9223372036854775808".split(),
    *b'1,234 1.234,5 null true [] {} [[]] [null] {"a":1} "" "x" "\\u0000" "\\ud800" "`" "'.split(),
    *b"2000-01-01T00:00:00Z 0001-01-01T00:00:00+23:59 9998-12-31T23:45:00Z".split(),
    *b"9999-12-31T23:59:59-23:59 2026-01-15T10:00:09.9999999Z PT0M PT1H P1D".split(),
    *(b"26.10.2025 03:15", b"30.03.2025 03:15", b"01/02/26 12:00 AM", b"", b"\0", b"\xff"),
    *(text.encode() for text in ("\xb2", "\u0663", "\u2212", "\u0130", "\u2028")),
    b"[" * 1500 + b"]" * 1500,
    *(b'"%b"' % run for run in (b"\x7f1x", b"\x7f x", b"1\x7f.")),
    *(b"\x7f1x", b"1\x7f x", b"\x7f(", b"\x7f\x91"),
]
ODD += [b'"%b"' % value for value in ODD if b":00" in value or b":59" in value]


def stretched(data):
    """Make the first byte after a DEL into a long run. Short inputs would hide a slow pattern."""
    return re.sub(rb"\x7f(.)", lambda found: found[1] * 200_000, data, count=1)


def values_in(data):
    pattern = _IN_JSON if b'": ' in data else _IN_XML if b"</" in data else _CELL
    return list(pattern.finditer(data))


def mutated(data, chance):
    kind = chance.random()
    if kind < 0.15:
        lines = data.split(b"\n")
        place = chance.randrange(len(lines))
        lines[place : place + chance.randrange(2)] = chance.sample(lines, chance.randrange(2))
        return b"\n".join(lines)
    found, odd = (list(_DIGITS.finditer(data)), NUMBERS) if kind < 0.35 else (values_in(data), ODD)
    if not found:
        return data + chance.choice(odd)
    start, end = chance.choice(found).span()
    new = chance.choice(odd) if chance.random() < 0.7 else chance.choice(found)[0]
    return data[:start] + new + data[end:]
