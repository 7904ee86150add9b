"""The life of a window, as a pure state machine: requests, offers, decisions, final plan."""
