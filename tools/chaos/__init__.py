"""Seeded faults against the service on a real Kafka cluster, and the checks that follow."""
