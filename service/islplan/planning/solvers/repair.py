"""Local search on a board: for a link that no single swap admits, and for broken rules."""

from islplan.planning.solvers.board import Board, Watch
from islplan.planning.solvers.waits import run_mask

_FORCE_STEPS = 100
_STEPS_WITHOUT_PROGRESS = 20
_CHAINS_PER_STEP = 10
_UPHILL_CHANCE = 0.1


def force_link(board: Board, u: int, v: int) -> bool:
    """Shuffle the board until the link fits. On failure some one link is left out."""
    for _ in range(_FORCE_STEPS):
        if board.chance() < 0.5:
            u, v = v, u
        slot = board.any_slot(board.free[u])
        if board.chance() < 0.5 and board.at[slot][v] >= 0:
            evicted = board.unlink(v, slot)
            board.link(u, v, slot)
            u = evicted
        else:
            board.move_free_slot(u)
        if board.insert(u, v):
            return True
    return False


def repair(board: Board) -> bool:
    """Swap chains until no watched rule is broken, and return whether that was reached."""
    watches = [watch for watches in board.watches for watch in watches]
    fewest, patience = None, 0
    while broken := [watch for watch in watches if watch.faults[watch.mask]]:
        faults = sum(watch.faults[watch.mask] for watch in broken)
        if fewest is None or faults < fewest:
            fewest, patience = faults, _STEPS_WITHOUT_PROGRESS
        elif not (patience := patience - 1):
            return False
        _mend(board, broken[int(board.chance() * len(broken))])
    return True


def _mend(board: Board, watch: Watch) -> None:
    """Move one of the watched links to a slot where it does better, at the least harm to others."""
    mask, faults = watch.mask, watch.faults
    now = faults[mask]
    helpful = [slot for slot in range(board.slots) if faults[mask ^ 1 << slot] < now]
    a = helpful[int(board.chance() * len(helpful))]
    others = run_mask(0, board.slots) ^ mask if mask >> a & 1 else mask
    best = None
    for b in board.some_slots(others, _CHAINS_PER_STEP):
        if faults[mask ^ 1 << a ^ 1 << b] > now or (chain := board.chain(watch.node, a, b)) is None:
            continue
        added = board.added_faults(chain, a, b)
        if best is None or added < best[0]:
            best = added, chain, b
            if added < 0:
                break
    if best and (best[0] <= 0 or board.chance() < _UPHILL_CHANCE):
        board.swap(best[1], a, best[2])
    else:
        _stir(board, a)


def _stir(board: Board, a: int) -> None:
    """Swap some other chain through slot a, so that the next try meets different chains."""
    for _ in range(_CHAINS_PER_STEP):
        node, b = int(board.chance() * len(board.free)), int(board.chance() * board.slots)
        if b == a or max(board.at[a][node], board.at[b][node]) < 0:
            continue
        if (chain := board.chain(node, a, b)) and board.added_faults(chain, a, b) <= 0:
            board.swap(chain, a, b)
