"""The output records, one kind to a file. Energy is net offtake in kWh, exact to the watt-hour.

A *result* is what the rules give. An *event* is a result with its revision and id. A field
with a default is left out while it has it, so that adding one changes no earlier event's id.
"""

import msgspec

from flexmon.records.contract import Output, declared_in

OUTPUTS = declared_in(__name__, Output)
DECODERS = {name: msgspec.json.Decoder(output.record) for name, output in OUTPUTS.items()}
UNUSABLE = (msgspec.DecodeError, ValueError, OverflowError, RecursionError)
"""What a record on an output topic raises if it is not an event."""
RECORDED = {name: each for name, each in OUTPUTS.items() if each.advice_days is None}
"""The outputs that are a record of the past, and so are in the files and tables of a job."""
BY_POINT_AND_PERIOD = [
    name for name, each in RECORDED.items() if each.key == ("metering_point", "period_start")
]
