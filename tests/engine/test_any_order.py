"""Final values equal those of the plain calculation, however the input is cut and interleaved."""

from contextlib import closing
from datetime import timedelta

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import records as build
from tests.support.commands import file_flags
from tests.support.reference import Reference, comparable
from tests.support.simulation import CONSUMED, Simulation

# Few values, close together, so that records collide and every verdict turns up. The periods
# straddle an hour, and so a page.
periods = st.integers(2, 5)
points = st.sampled_from(["A", "B"])
powers = st.sampled_from([40, 39.2, 36, 36.0005, 44, -40, 0])
energies = st.sampled_from([10, 9.8, 9, 9.3, 11, 0])
lists = st.lists(powers | st.none(), min_size=1, max_size=4)
inputs = st.one_of(
    st.builds(build.steady, periods, powers, point=points),
    st.builds(build.telemetry, periods, powers | lists, st.sampled_from([0, 44, 45, 88]), points),
    st.builds(build.reading, periods, energies, st.none() | st.just(0.1), points),
    st.builds(build.reading, periods, st.none(), energies, points),
    st.builds(
        build.declaration,
        periods,
        st.sampled_from([-1, 1, -0.2, 0]),
        st.sampled_from(["consumption", "production"]),
        st.sampled_from(["mfrr", "afrr"]),
        points,
    ),
)


@st.composite
def histories(draw):
    whole = [build.steady(period, draw(powers), point="A") for period in range(2, 6)]
    records = whole + draw(st.lists(inputs, min_size=8, max_size=30))
    duplicates = draw(st.lists(st.sampled_from(records), max_size=10))
    return draw(st.permutations(records + duplicates))


@settings(max_examples=150)
@given(histories(), st.integers(1, 3), st.sampled_from([88, 90]), st.randoms(use_true_random=True))
def test_a_stream_in_any_batches_and_partitions(records, partitions, min_samples, random):
    reference = Reference(min_samples)
    with closing(Simulation(partitions, min_samples=min_samples)) as simulation:
        for topic, record in records:
            simulation.now += timedelta(milliseconds=random.choice([1, 1, 500, 3_000_000]))
            simulation.produce(topic, record, random.randrange(partitions))
            reference.add(topic, record, simulation.now)
            while random.random() < 0.5:
                number = random.randrange(partitions)
                simulation.feed(number, random.choice(CONSUMED), random.randint(1, 5))
                random.choice([simulation.flush, simulation.checkpoint, int])(number)
                simulation.tick()
        assert comparable(simulation.run()) == reference.results(simulation.now)


@settings(max_examples=40)
@given(histories(), st.sampled_from([build.DEADLINE, build.DEADLINE + timedelta(seconds=1)]))
def test_files_give_the_very_events_that_a_stream_gives(check, tmp_path, records, as_of):
    reference = Reference()
    for record in records:
        reference.add(*record)
    from_files = check(*file_flags(tmp_path, records), "--as-of", build.iso(as_of)).results
    assert comparable(from_files) == reference.results(as_of)

    with closing(Simulation()) as simulation:
        simulation.run(*records)
        streamed = simulation.run(at=as_of)
    for topic in ("energy", "validations", "imbalances"):
        assert build.without(streamed[topic], "revision") == build.without(
            from_files[topic], "revision"
        )
