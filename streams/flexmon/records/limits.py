"""The contract's limits. A record past one of them is rejected at once."""

from flexmon.rules.periods import DAY_SECONDS, HOUR_SECONDS, PERIODS_PER_HOUR, SLOT_SECONDS

RECORD_BYTES = 1_000_000
DOOR_BATCH_BYTES = 64_000_000
"""One of Kafka's batches on a provider's own topic, once it is unpacked."""
POINT_CHARACTERS = 64
TEXT_CHARACTERS = 256
POWER_KW = 2_000_000
ENERGY_KWH = POWER_KW // PERIODS_PER_HOUR
PRICE_EUR_MWH = 1_000_000
SAMPLES_PER_RECORD = DAY_SECONDS // SLOT_SECONDS
SIGNALS_PER_RECORD = DAY_SECONDS
FREQUENCY_HZ = 100
FIRST_YEAR = 2000
TELEMETRY_AHEAD_SECONDS = HOUR_SECONDS
OTHERS_AHEAD_SECONDS = 45 * DAY_SECONDS

# These count what has come before.
SAMPLES_PER_PERIOD = 20_000
"""Samples at their instants, repeats included. Slot values replace each other, and are free."""
DECLARATIONS_PER_PERIOD = 1000
ORDERS_PER_PERIOD = 1000
AGREEMENTS_PER_POINT = 500
PROVIDERS_PER_POINT = 10
PARTIES = 1000
"""The names in one partition that can get a statement: providers, BRPs and suppliers."""
STORAGE_ROWS = 100_000

FEWEST_SHARES = 8
"""The next limits are shared out among the partitions, and none gets more than one share in 8."""
AGREEMENTS = 2_000_000
POINTS = 1_500_000
POINTS_WITHOUT_AGREEMENT = 1_200_000
"""Past this only an agreement adds a point, so that made-up ids cannot lock a real one out."""
WIDE_ID_POINTS = 4
"""An id that is not ASCII counts as so many points, since Python may need 4 bytes a character."""
