"""The operator's settings for what a plan must hold and prefer."""

from typing import Literal

from pydantic import Field

from islplan.inputs.fields import StrictModel

SolverName = Literal["fast", "ilp", "fcp"]


class Rules(StrictModel):
    min_ranging_links: int = Field(default=11, ge=0, le=200)
    """Different satellites that each one links with per superframe (L_min)."""
    delay_window: int = Field(default=3, ge=1, le=1000)
    """A non-anchor links with an anchor in every run of this many slots (T_m)."""
    penalty: int = Field(default=1000, ge=0, le=1_000_000)
    """The cost of one unmet user link, in relay slots (C)."""
    ranging_weight: float = Field(default=0.0, ge=0, le=100)
    """The relay slots that one more pair of ranging partners is worth. At 0 it only breaks ties."""
