"""The Kafka door: providers' own topics in and out, run by the workers."""
