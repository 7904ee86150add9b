"""Orbit determination of a libration-point constellation, over contacts that were planned."""
