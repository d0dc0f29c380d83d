"""UTC times inside a sentence, rewritten by the Estonian clock."""

import pytest

from flexmon.reports.html.local_times import in_estonian_time


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("From 2026-01-15T10:15:00Z.", "From 2026-01-15 12:15:00."),
        (
            "2026-06-30T21:00:10Z to 2026-12-31T22:00:00.250Z",
            "2026-07-01 00:00:10 to 2027-01-01 00:00:00",
        ),
        ("2026-10-25T00:30:00Z", "2026-10-25 03:30:00 EEST"),
        ("2026-10-25T01:30:00Z", "2026-10-25 03:30:00 EET"),
        ("2026-03-29T01:00:00Z", "2026-03-29 04:00:00"),
        (
            "2026-13-45T10:15:00Z, 9999-12-31T23:59:59Z",
            "2026-13-45T10:15:00Z, 9999-12-31T23:59:59Z",
        ),
    ],
)
def test_times_in_a_sentence(text, expected):
    assert in_estonian_time(text) == expected
