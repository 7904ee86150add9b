"""The errors that the simulation puts in."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ErrorModel:
    random_m: float = 2.0
    """White noise on each range and on each clock offset."""
    systematic_m: float = 1.0
    """The spread of a link's constant range error: a feed-line delay at each of its ends."""
    clock_systematic_m: float = 0.0
    """The same for clock offsets. A delay that both directions share cancels there."""
    initial_position_m: float = 10_000.0
    initial_velocity_m_s: float = 1.0
    initial_clock_ns: float = 10.0
