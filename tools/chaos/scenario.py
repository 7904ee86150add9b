"""A constellation so small that a window takes moments, and the people who use it."""

import random

from islplan.config.model import Config
from islplan.messages.inbound import Decision, PlanWindow, Request
from islplan.messages.offers import Offer

START_S = 1_640_995_200
STATES = 12
WINDOW_S = 300 * STATES
DECISION_S = 900
USERS = {"keen": "GEO1", "choosy": "GEO2", "silent": "GEO3"}
SETTINGS = {
    "name": "small",
    "walker": [
        {
            "prefix": "M",
            "satellites": 9,
            "planes": 3,
            "phasing": 1,
            "altitude_km": 21528,
            "inclination_deg": 55,
            "cone_deg": 80,
        }
    ],
    "objects": [
        {"name": node, "orbit": {"kind": "geosynchronous", "longitude_deg": 120 * place}}
        for place, node in enumerate(USERS.values())
    ],
    "stations": [
        {"name": f"E{east}", "latitude_deg": 0, "longitude_deg": east, "cone_deg": 85}
        for east in (-120, 0, 120)
    ],
    "timing": {"superframe_s": 150, "slot_s": 15},
    "rules": {"min_ranging_links": 2, "delay_window": 10},
    "schedule": {"clock": "messages", "decision_s": DECISION_S},
}


def small_config(**changes: object) -> Config:
    return Config.model_validate(SETTINGS | changes)


def request(user: str, count: int = 1) -> Request:
    return Request(user=user, nodes=(USERS[user],), count=count)


def opening_s(number: int) -> int:
    """When a window is asked for: early enough to decide on before it begins."""
    return START_S + (number - 1) * WINDOW_S


def window(number: int) -> PlanWindow:
    start_s = START_S + number * WINDOW_S
    return PlanWindow(start=start_s, end=start_s + WINDOW_S)


def decisions(offer: Offer, chance: random.Random) -> list[Decision]:
    """Return a user's answers: all accepted, some accepted and the rest rejected, or none."""
    whole = Decision(user=offer.user, offer=offer.offer, action="accept")
    if offer.user == "silent" or not offer.contacts:
        return []
    if offer.user == "keen":
        return [whole]
    liked = chance.sample([contact.id for contact in offer.contacts], len(offer.contacts) // 3)
    singles = [whole.model_copy(update={"contacts": (contact,)}) for contact in liked]
    return [*singles, whole.model_copy(update={"action": "reject"})]
