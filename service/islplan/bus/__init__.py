"""Kafka and the embedded bus: the runner, workers, record and replay."""
