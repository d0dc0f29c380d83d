"""Records in, results out. No Kafka and no clock: the time is passed in.

`Engine` holds what is known and judges it. `Partition` drives one for a worker, and
`Recomputation` drives one for `check` and `replay`.
"""
