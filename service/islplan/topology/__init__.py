"""Visibility, anchors and link budget: one graph per state."""
