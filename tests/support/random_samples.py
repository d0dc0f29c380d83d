"""Seeded samples, as a logger sends them."""

from tests.support.records import sample


def logged(chance, cadence_s, periods, power=None, **where):
    """One record for each sample, a little early or late. By default the load steps at random."""
    jitter_ms = min(chance.choice([1, 50, 450]), (15 - cadence_s) * 500)
    first_ms = periods[0] * 900_000 - chance.randrange(cadence_s * 1000)
    levels = {period: chance.choice([36, 38, 40]) + period / 7 for period in periods}
    power = power or (lambda ms: round(levels.get(ms // 900_000, 0) + chance.uniform(-3, 3), 3))
    return [
        sample(ms + chance.randint(-jitter_ms, jitter_ms), power(ms), **where)
        for ms in range(first_ms, (periods[-1] + 1) * 900_000, cadence_s * 1000)
    ]
