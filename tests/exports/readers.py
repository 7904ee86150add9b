"""Strict readers of the three contact formats, which share nothing with the writers."""

import json
import re
from collections import defaultdict
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from lxml import etree

_TIMES = r"\+(0|[1-9]\d*) \+([1-9]\d*)"
_ION_LINE = re.compile(rf"a (contact|range) {_TIMES} ([1-9]\d*) ([1-9]\d*) (0|[1-9]\d*)")


class OneWay(NamedTuple):
    start_s: int
    end_s: int
    source: str
    destination: str
    rate: int = 0
    light_time_s: int = 0


def utc_s(text, layout="%Y-%m-%dT%H:%M:%SZ"):
    return int(datetime.strptime(f"{text}+0000", f"{layout}%z").timestamp())


def ion_numbers(text):
    return {json.loads(name): int(n) for n, name in re.findall(r"# node (\d+) is (.*)", text)}


def read_ion(text):
    assert all(len(line) < 256 for line in text.encode().splitlines())
    names = {number: name for name, number in ion_numbers(text).items()}
    reference, *lines = [line for line in text.splitlines() if not line.startswith("#")]
    zero_s = utc_s(reference, "@ %Y/%m/%d-%H:%M:%S")
    entries = {"contact": defaultdict(list), "range": defaultdict(list)}
    for line in lines:
        kind, *numbers = _ION_LINE.fullmatch(line).groups()
        start, end, a, b, value = map(int, numbers)
        assert start < end
        entries[kind][a, b].append((zero_s + start, zero_s + end, value))
    for ranges in entries["range"].values():
        assert all(one[1] <= other[0] for one, other in pairwise(sorted(ranges)))
    contacts = []
    for (a, b), spans in entries["contact"].items():
        for start_s, end_s, rate in spans:
            ranges = entries["range"][min(a, b), max(a, b)]
            (light_s,) = [s for first, last, s in ranges if first <= start_s and end_s <= last]
            contacts.append(OneWay(start_s, end_s, names[a], names[b], rate, light_s))
    return contacts


def read_hdtn(text):
    plan = json.loads(text)
    names = {node["number"]: node["name"] for node in plan["nodes"]}
    zero_s = utc_s(plan["timeZero"])
    contacts = []
    for place, entry in enumerate(plan["contacts"]):
        assert entry["contact"] == place
        assert all(type(value) is int and 0 <= value < 2**31 for value in entry.values())
        times_s = zero_s + entry["startTime"], zero_s + entry["endTime"]
        ends = names[entry["source"]], names[entry["dest"]]
        contacts.append(OneWay(*times_s, *ends, entry["rateBitsPerSec"], entry["owlt"]))
    return contacts


def read_ccsds(text):
    contacts = []
    for activity in etree.fromstring(text.encode()).iter("{*}scheduledActivity"):
        keys = "beginningOfTrack", "endOfTrack"
        times_s = [utc_s(activity.get(key), "%Y-%jT%H:%M:%SZ") for key in keys]
        ends = activity.get("siteRef"), activity.getparent().get("user")
        contacts += [OneWay(*times_s, *ends), OneWay(*times_s, *ends[::-1])]
    return contacts


READERS = {"ion": read_ion, "hdtn": read_hdtn, "ccsds": read_ccsds}


def slots_of(contacts):
    """Return each (start of a slot, pair), having checked that it is there once each way."""
    one_way = [(t, c.source, c.destination) for c in contacts for t in range(c.start_s, c.end_s, 3)]
    slots = {(time_s, frozenset(ends)) for time_s, *ends in one_way}
    assert len(one_way) == len(set(one_way)) == 2 * len(slots)
    return slots


def touching(contacts):
    ends = {(c.end_s, c.source, c.destination) for c in contacts}
    return [c for c in contacts if (c.start_s, c.source, c.destination) in ends]
