"""Moving a window on: solving, offered, final, amended."""

from islplan.booking.adoption import adopt_solves
from islplan.booking.ledger import Ledger
from islplan.booking.offers import Withdrawals, close_due_offers
from islplan.booking.problems import live_contacts
from islplan.booking.publishing import publish
from islplan.booking.replies import Outbox, counted
from islplan.booking.solving import request_solves, take_result
from islplan.booking.window import Window
from islplan.messages.solves import Result


def on_result(ledger: Ledger, result: Result, out: Outbox) -> None:
    window = ledger.windows.get(result.window)
    if window is None or result.job not in window.jobs:
        return  # Workers may repeat themselves, and jobs get overtaken.
    batch = [window.states[index] for index in window.jobs[result.job].states]
    needed = [
        s.start_s for s in batch if s.solve and s.solve.job == result.job and not s.solve.refill
    ]
    cause = take_result(window, result, out)
    if cause is not None and needed and not window.version:
        fail(ledger, window, cause, out)
        return
    if cause is not None and needed:
        text = f"the published plan stands, though it is broken: {cause}"
        out.alert("replan-failed", ledger.now_s, text, window, needed)
    if not window.jobs:
        advance(ledger, window, out)


def advance(ledger: Ledger, window: Window, out: Outbox) -> None:
    """Take every step that the window can take now."""
    version, progress = window.version, (window.rounds, len(window.open_offers))
    if not window.jobs and any(state.solve for state in window.states):
        adopt_solves(ledger, window, out)
    close_due_offers(ledger, window, out)
    # The first version waits for every answer. An amendment waits for nobody.
    if window.version or (window.rounds and not window.open_offers):
        _request_refills(ledger, window, out)
        if (window.version or not window.jobs) and (cause := publish(ledger, window, out)):
            fail(ledger, window, cause, out)
            return
    if window.version == version and progress != (window.rounds, len(window.open_offers)):
        out.window_status(window, f"{counted(len(window.open_offers), 'offer')} open")


def _request_refills(ledger: Ledger, window: Window, out: Outbox) -> None:
    indices = []
    for index, state in enumerate(window.states):
        if state.refill_due and state.solve is None:
            state.refill_due = False
            if ledger.config.schedule.refill and not ledger.is_frozen(window, state):
                indices.append(index)
    if indices:
        window.note_cause("declined slots were refilled")
        request_solves(window, indices, out, refill=True)


def fail(ledger: Ledger, window: Window, cause: str, out: Outbox) -> None:
    """Drop a window that was never published, so that its states can be planned again."""
    withdrawals = Withdrawals(window)
    for state in window.states:
        for contact in live_contacts(state):
            withdrawals.add(state, contact, "planning of the window failed")
    withdrawals.send(out)
    window.offers.clear()
    out.window_status(window, cause, "failed")
    del ledger.windows[window.id]
    ledger.failed_windows += 1
