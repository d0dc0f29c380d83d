import asyncio

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.errors import ProducerFenced

from flexmon.topics.connection import retry_no_failed_batch


async def test_a_batch_is_retried_unless_its_producer_was_fenced_meanwhile():
    producer, log = AIOKafkaProducer(), TopicPartition("topic", 0)
    retry_no_failed_batch(waiting := producer._message_accumulator)
    confirmed = await waiting.add_message(log, None, b"value", 1)
    waiting.reenqueue(batch := waiting._pop_batch(log))
    assert waiting._pop_batch(log) is batch
    waiting.fail_all(ProducerFenced())
    await asyncio.sleep(0)
    waiting.reenqueue(batch)
    assert (isinstance(confirmed.exception(), ProducerFenced), waiting._batches) == (True, {})
    await producer.stop()
