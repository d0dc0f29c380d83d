import pytest

from tests.support.commands import file_flags
from tests.support.records import key


@pytest.fixture
def findings(check, tmp_path):
    """Each period's findings by kind, without their text."""

    def run(records, *flags):
        events = check(*file_flags(tmp_path, records), *flags).results["findings"]
        return {
            period: {f.pop("kind"): f | {"text": None} for f in events[key(period)]["findings"]}
            for period in range(-1, 100)
            if key(period) in events
        }

    return run
