"""Kafka through aiokafka: connecting, creating topics, and reading and writing in batches."""
