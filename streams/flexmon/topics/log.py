"""One partition of one topic."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

from aiokafka import TopicPartition

from flexmon.records.contract import contract_name, kafka_name


class Log(NamedTuple):
    """One partition of one topic, named without the prefix."""

    topic: str
    partition: int

    def in_kafka(self, prefix: str) -> Any:
        return TopicPartition(kafka_name(prefix, self.topic), self.partition)

    @classmethod
    def from_kafka(cls, prefix: str, partition: Any) -> Self:
        return cls(contract_name(prefix, partition.topic), partition.partition)

    def described(self, prefix: str) -> str:
        return f"{kafka_name(prefix, self.topic)}, partition {self.partition}"


def logs_of(topics: Iterable[str], partitions: int) -> list[Log]:
    return [Log(topic, partition) for topic in topics for partition in range(partitions)]
