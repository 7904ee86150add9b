"""Putting solved plans in place: which contacts stay, which go, and which are new."""

from islplan.booking.ledger import Ledger
from islplan.booking.offers import Withdrawals, make_offers
from islplan.booking.problems import live_contacts, pin_of, quota
from islplan.booking.replies import Outbox, counted
from islplan.booking.window import Contact, State, Window
from islplan.messages.solves import SolvedState
from islplan.planning.state import Pin
from islplan.planning.tables import flown_tables, user_links


def adopt_solves(ledger: Ledger, window: Window, out: Outbox) -> None:
    """Adopt every answered solve at once, so that an amendment is one version."""
    withdrawals = Withdrawals(window)
    new_links: dict[int, list[Pin]] = {}
    too_late = []
    for index, state in enumerate(window.states):
        solve, state.solve = state.solve, None
        if solve is None:
            continue
        if ledger.is_frozen(window, state) or (solve.result is None and not solve.refill):
            keep_as_published(window, state, withdrawals)
            if solve.result is not None and not solve.refill:
                too_late.append(state.start_s)
        elif solve.result is not None and solve.refill:
            _adopt_refill(state, solve.result)
        elif solve.result is not None:
            new_links[index] = _adopt(window, state, solve.result, solve.pinned, withdrawals)
    if too_late:
        text = f"{counted(len(too_late), 'broken state')} froze while being replanned"
        out.alert("frozen-breach", ledger.now_s, text, window, too_late)
    withdrawals.send(out)
    make_offers(ledger, window, new_links, out)
    window.rounds += 1


def keep_as_published(window: Window, state: State, withdrawals: Withdrawals) -> None:
    """Give up a state's unpublished changes, and tell the users whose contacts are among them."""
    assert state.issued is not None
    for contact in state.contacts.values():
        if contact.id in state.issued.contacts:
            contact.status = "accepted"
        elif contact.status in ("offered", "accepted"):
            withdrawals.add(state, contact, "its state can no longer be changed")
    state.unpublished = state.refill_due = False


def _adopt(
    window: Window,
    state: State,
    solved: SolvedState,
    pinned: tuple[str, ...],
    withdrawals: Withdrawals,
) -> list[Pin]:
    """Return the links to offer. Users may have answered or cancelled since the job went out."""
    links = user_links(flown_tables(solved.plan()))
    planned = set(links)
    room = quota(state)
    for contact in live_contacts(state):
        if contact.id in pinned and pin_of(contact) in planned:
            room[contact.demand] -= 1
        else:
            withdrawals.add(state, contact, _why_lost(window, state, contact))
    state.plan, state.unpublished = solved, True

    promised = {pin_of(state.contacts[contact_id]) for contact_id in pinned}
    new_links = []
    for link in links:
        if link not in promised and room[link.demand] > 0:
            room[link.demand] -= 1
            new_links.append(link)
    return new_links


def _adopt_refill(state: State, solved: SolvedState) -> None:
    """A refill is a bonus: it is dropped if it moves a contact or relaxes more."""
    assert state.plan is not None
    planned = set(user_links(flown_tables(solved.plan())))
    keeps_contacts = all(pin_of(contact) in planned for contact in live_contacts(state))
    if keeps_contacts and len(solved.relaxations) <= len(state.plan.relaxations):
        state.plan, state.unpublished = solved, True


def _why_lost(window: Window, state: State, contact: Contact) -> str:
    if window.is_possible(state, contact):
        return "the constellation's own ranging and relay rules now need this slot"
    satellite = window.config.satellite_names[contact.satellite]
    nodes = window.demands[contact.demand].nodes if contact.node is None else (contact.node,)
    node_names = [window.nodes[node].name for node in nodes]
    for name in (satellite, *node_names):
        if name in state.geometry.absent:
            return f"{name}: {state.geometry.absent[name]}"
    return f"{satellite} is no longer in view of {' or '.join(node_names)}"
