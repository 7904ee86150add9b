import pytest

from islplan.booking.inputs import configure
from tests.harness import START_S, STATE_S, Core, at, paper


def served_states(core):
    contacts = [contact for offer in core.all("offer") for contact in offer.contacts]
    return [(contact.start - START_S) // STATE_S for contact in contacts]


def test_the_papers_request_2_3_4_1_is_due_in_the_first_and_third_states():
    core = Core()
    core.request("U1", "GEO1", interval_states=2, duration_slots=3, count=4, terminals=1)
    core.plan(states=4)
    assert served_states(core) == [0] * 4 + [2] * 4
    assert {contact.end - contact.start for contact in core.offer("U1").contacts} == {9}


def test_the_papers_request_3_2_4_1_keeps_its_rhythm_across_windows():
    core = Core()
    core.request("U1", "GEO1", interval_states=3, duration_slots=2, count=4, terminals=1)
    for first in (0, 2, 4, 6):
        core.plan(first, states=2)
    assert served_states(core) == [0] * 4 + [3] * 4 + [6] * 4


def test_a_request_with_dates_counts_from_its_own_start():
    core = Core()
    core.request("u", "GEO1", count=1, interval_states=2, start=at(0.5), end=at(5.5))
    core.plan(states=7)
    assert served_states(core) == [1, 3]


def test_a_new_request_replaces_the_old_for_later_windows():
    core = Core()
    core.request("u", "GEO1", count=1)
    core.plan(0, 1)
    assert "replaced" in core.request("u", "GEO1", count=2).text
    core.plan(1, 1)
    assert served_states(core) == [0, 1, 1]


@pytest.mark.parametrize(
    ("nodes", "fields", "code", "cause"),
    [
        (["99999"], {}, "unknown-node", "99999"),
        (["m01"], {}, "invalid", "constellation's own M01"),
        (["geo1"], {}, "invalid", "another user's request"),
        (["L4", "l4"], {}, "invalid", "this request"),
        (["L4"], {"duration_slots": 21}, "invalid", "20 slots"),
        (["L4"], {"count": 9000, "terminals": 64}, "over-limit", "lower count"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused_by_name(nodes, fields, code, cause):
    core = Core()
    core.request("first", "GEO1")
    before = core.planner.snapshot()
    receipt = core.request("second", *nodes, **fields)
    assert (receipt.code, cause in receipt.text) == (code, True)
    assert core.planner.snapshot() == before


def test_a_new_configuration_drops_the_requests_that_it_cannot_serve():
    core = Core()
    core.request("long", "GEO1", duration_slots=15)
    core.request("short", "GEO2")
    core.handle(configure(paper("timing.slot_s=6")))
    assert (core.last("alert").code, "long" in core.last("alert").text) == ("request-dropped", True)
    assert core.planner.overview().users == 1


def test_an_open_window_keeps_the_configuration_that_it_opened_under():
    core = Core()
    core.request("u", "GEO1")
    core.plan()
    core.handle(configure(paper("timing.slot_s=6")))
    core.decide(core.offer("u"), "accept")
    assert {part.slot_s for part in core.parts()} == {3}


def test_the_operator_can_cap_what_one_user_asks_for():
    core = Core('users=[{name="u", max_links=5}]')
    assert core.request("u", "IGSO1", "IGSO2", count=3).code == "over-limit"
    assert core.request("u", "IGSO1", "IGSO2", count=3, aggregate=True).code == "ok"
