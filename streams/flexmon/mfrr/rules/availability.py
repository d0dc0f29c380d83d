"""How much of each obligation an hour's bids keep (12.2, 12.3 and the annex)."""

from typing import NamedTuple

import numpy as np

from flexmon.columns import Flags, Ints


class Bids(NamedTuple):
    """The total that was offered for an hour, at three moments."""

    at_contract_deadline_w: Ints
    at_market_deadline_w: Ints
    at_gate_closure_w: Ints


class Queue(NamedTuple):
    """An obligation's place among those of its hour."""

    is_contract: Flags
    obligated_w: Ints
    ahead_w: Ints
    """Cheaper obligations of the same kind."""
    contracts_w: Ints


def promised_w(bids: Bids, queue: Queue) -> Ints:
    """What the bids covered at the obligation's own deadline."""
    contract_w, market_w, _ = bids
    taken_w = np.minimum.reduce([contract_w, market_w, queue.contracts_w])
    return _filled_w(queue, contract_w, market_w - taken_w)


def kept_w(bids: Bids, queue: Queue) -> Ints:
    """What the bids still covered at gate closure. A contract takes only what met its deadline."""
    contract_w, market_w = (np.minimum(bid_w, bids.at_gate_closure_w) for bid_w in bids[:2])
    taken_w = np.minimum(contract_w, queue.contracts_w)
    return _filled_w(queue, contract_w, market_w - taken_w)


def available_w(kept_w: Ints, order_failed: Flags) -> Ints:
    return np.where(order_failed, 0, kept_w)


def withdrawn_w(promised_w: Ints, kept_w: Ints) -> Ints:
    lost_w: Ints = np.maximum(promised_w - kept_w, 0)
    return lost_w


def _filled_w(queue: Queue, for_contracts_w: Ints, for_market_w: Ints) -> Ints:
    """The power that each obligation gets. Contracts come before the market, cheapest first."""
    left_w = np.where(queue.is_contract, for_contracts_w, for_market_w) - queue.ahead_w
    filled_w: Ints = np.clip(left_w, 0, queue.obligated_w)
    return filled_w
