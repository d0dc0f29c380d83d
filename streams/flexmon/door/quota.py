"""A sender's quota. It counts the work that records cause, expressed in bytes."""

from flexmon.door.gate import Checked
from flexmon.settings import Quota

BURST_SECONDS = 10
"""A sender that has been quiet may send this much of its quota at once."""
REQUEST_BYTES = 25_000
_RECORD_BYTES, _SAMPLE_BYTES, _RESULT_BYTES, _REFUSAL_BYTES = 200, 8, 1000, 2000


def cost_of(checked: Checked, size: int) -> int:
    """The cost of records that took `size` bytes, once unpacked."""
    work = max(size, _RECORD_BYTES * len(checked.places), _SAMPLE_BYTES * checked.rows)
    return max(work, _RESULT_BYTES * checked.results) + _REFUSAL_BYTES * len(checked.refusals)


def paid_until_ms(before_ms: float, cost: int, sent_ms: int, quota: Quota) -> float:
    """The time up to which a sender has used its quota, after one more charge."""
    return max(before_ms, sent_ms) + cost / (quota.quota_mb_s * 1000)


def held_until_ms(paid_ms: float) -> float:
    return paid_ms - BURST_SECONDS * 1000
