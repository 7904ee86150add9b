"""When things change: finding the states that break, and giving up a user's contacts."""

import numpy as np

from islplan.booking.ledger import Ledger
from islplan.booking.lifecycle import advance
from islplan.booking.offers import Withdrawals
from islplan.booking.opening import Span, survey
from islplan.booking.problems import breaches_of, live_contacts, tables_with
from islplan.booking.replies import Applied, Outbox, Refusal, counted
from islplan.booking.solving import request_solves
from islplan.booking.window import DECLINED, Geometry, State, Window
from islplan.planning.verifier import Breach


def recheck(ledger: Ledger, cause: str, out: Outbox, span: Span | None = None) -> str:
    """Check every state not yet flown against what is known now. Return a few words on that."""
    replanned = frozen = 0
    for window in ledger.windows.values():
        broken, stuck = _find_broken(ledger, window, span)
        if stuck:
            text = f"{cause}; this breaks {counted(len(stuck), 'state')} inside the freeze time: "
            text += next(iter(stuck.values())).text
            out.alert("frozen-breach", ledger.now_s, text, window, stuck)
        if broken:
            window.note_cause(cause)
            request_solves(window, broken, out)
            out.window_status(window, f"replanning {counted(len(broken), 'state')}: {cause}")
        replanned, frozen = replanned + len(broken), frozen + len(stuck)
    words = f"; replanning {counted(replanned, 'state')}" if replanned else ""
    return words + (f"; {counted(frozen, 'frozen state')} broken" if frozen else "")


def _find_broken(
    ledger: Ledger, window: Window, span: Span | None
) -> tuple[list[int], dict[int, Breach]]:
    """Update the geometry. Return the states to replan, and the frozen ones that are broken."""
    from_s, to_s = span or (window.start_s, window.end_s)
    from_s = max(from_s, ledger.now_s) if window.version else from_s
    state_s = window.config.timing.state_s
    indices = [i for i, s in enumerate(window.states) if from_s - state_s < s.start_s < to_s]
    starts_s = [window.states[index].start_s for index in indices]
    geometries = survey(ledger, window.config, starts_s, window.nodes) if indices else []
    broken, stuck = [], {}
    for index, geometry in zip(indices, geometries, strict=True):
        state = window.states[index]
        if _same_graph(state.geometry, geometry):
            continue
        could_improve = _is_degraded(state) and _has_gained(state.geometry, geometry)
        state.geometry = geometry
        if ledger.is_frozen(window, state):
            faults = [b for b in _breaches(window, state, flying=True) if b.rule != "claim"]
            if faults:
                stuck[state.start_s] = faults[0]
        elif state.solve is not None or could_improve or _is_broken(window, state):
            broken.append(index)
    return broken, stuck


def _same_graph(old: Geometry, new: Geometry) -> bool:
    return (
        np.array_equal(old.visible, new.visible)
        and np.array_equal(old.anchors, new.anchors)
        and old.absent.keys() == new.absent.keys()
    )


def _is_degraded(state: State) -> bool:
    return state.plan is not None and bool(state.plan.relaxations)


def _has_gained(old: Geometry, new: Geometry) -> bool:
    new_pairs = (new.visible & ~old.visible)[:, : len(new.anchors)]
    return bool(new_pairs.any() or (new.anchors & ~old.anchors).any())


def _is_broken(window: Window, state: State) -> bool:
    lost = any(not window.is_possible(state, contact) for contact in live_contacts(state))
    return lost or bool(_breaches(window, state))


def _breaches(window: Window, state: State, flying: bool = False) -> list[Breach]:
    on_board = state.issued.contacts if flying and state.issued else ()
    contacts = [state.contacts[contact_id] for contact_id in on_board]
    return breaches_of(window, state, tables_with(window, state, contacts))


def cancel(ledger: Ledger, user: str, out: Outbox) -> Applied:
    if user not in ledger.requests:
        raise Refusal("unknown-user", f"{user} has no standing request")
    del ledger.requests[user]
    given_up = frozen = 0
    for window in list(ledger.windows.values()):
        demands = [index for index, demand in enumerate(window.demands) if demand.user == user]
        withdrawals = Withdrawals(window)
        for state in window.states if demands else ():
            contacts = [contact for contact in live_contacts(state) if contact.demand in demands]
            if ledger.is_frozen(window, state):
                frozen += sum(window.span_s(state, c)[1] > ledger.now_s for c in contacts)
                continue
            for contact in contacts:
                withdrawals.add(state, contact, "the request was cancelled", "cancelled")
                window.note_cause(f"{user} cancelled its request")
            given_up += len(contacts)
            _want_no_more(state, demands)
        withdrawals.send(out)
        advance(ledger, window, out)
    warnings = [f"{counted(frozen, 'contact')} inside the freeze time stay in the plan"]
    text = f"request of {user} cancelled; {counted(given_up, 'contact')} given up"
    return Applied(text, warnings if frozen else [])


def _want_no_more(state: State, demands: list[int]) -> None:
    for demand in demands:
        own = (contact for contact in state.contacts.values() if contact.demand == demand)
        state.wanted[demand] = sum(contact.status in DECLINED for contact in own)
