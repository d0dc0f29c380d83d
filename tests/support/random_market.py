"""Seeded records of every topic."""

from tests.support import records as build
from tests.support.market import Market
from tests.support.reference import ALWAYS, NEVER, QUARTER


def some_rules(seed, start=build.START):
    """Each rulebook, and a changeover, with each correction: the settings and a plain market."""
    correction = [None, "delivered", "held", "declared"][seed % 4]
    second_from = [ALWAYS, NEVER, start + 4 * QUARTER][seed % 3]
    settings = {ALWAYS: {}, NEVER: {"rulebook": 1}}.get(
        second_from, {"rulebook_2_from": build.iso(start + 4 * QUARTER)}
    )
    given = {"baseline_correction": correction} if correction else {}
    return settings | given, Market(correction, second_from)


def random_record(chance, periods=range(2, 6), points="PQR", **when):
    """Few values, close together, so that records collide and every case turns up."""
    period, point, provider = chance.choice(periods), chance.choice(points), chance.choice("AAAB")
    at = {"point": point, **when}
    market, pick = chance.choice(["mfrr", "afrr", "day_ahead"]), chance.choice
    span = {
        "valid_from": build.at(pick([-8, -8, periods[2]]), **when),
        **pick([{}, {}, {"valid_to": build.at(periods[2], **when)}]),
    }
    declaration = build.declaration(
        period,
        pick([-1, -1, 1, -0.333, 0]),
        pick(["consumption", "consumption", "production"]),
        market,
        **at,
        **pick([{}, {"provider": provider}]),
    )
    return pick(
        [
            build.steady(period, pick([40, 40, 39.2, 36]), **at),
            build.telemetry(period, [pick([32, 40])] * 45 + [pick([40, 48])] * 45, **at),
            build.reading(period, pick([10, 10, 9.8, 9]), pick([None, None, 0.1]), **at),
            declaration,
            declaration,
            build.baseline(period, pick([10, 10.5, 20]), pick([0, 0.1]), **at),
            build.forecast(period, pick([0, 0.4]), **at),
            build.agreement(
                provider,
                pick([1, 2]),
                point,
                (f"{provider}-BRP", pick(["A-BRP", "X", "Y"])),
                **span,
            ),
            build.order(
                period,
                pick([0.1, 0.777, 3, 3, 0]),
                pick([-5000.5, 150_000, 250_000]),
                market,
                pick(["up", "up", "down"]),
                provider,
                id=pick("ab"),
                **pick([{}, {}, {"shape": "ramp"}]),
                **when,
            ),
        ]
    )


def random_market(chance, count, periods=range(2, 6), **when):
    records = [build.price(0, "sell_reference", 200_000, **when)]
    for period in range(periods[0] - 1, periods[-1] + 2):
        for kind in ("day_ahead", "imbalance"):
            records.append(
                build.price(period, kind, chance.choice([-20_000.01, 99_999.99]), **when)
            )
        for point in "PQR":
            records += [
                build.steady(period, 40, point=point, **when),
                build.baseline(period, 10, point=point, **when),
            ][chance.random() < 0.1 :]
    return records + [random_record(chance, periods, **when) for _ in range(count)]
