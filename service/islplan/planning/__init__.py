"""Superframe solvers, the per-state procedure, the verifier and metrics."""
