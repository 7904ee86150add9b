"""Resident memory of other processes, from Linux's /proc."""

from contextlib import suppress
from pathlib import Path


def resident_mb(pid: int) -> float:
    with suppress(OSError):
        for line in Path(f"/proc/{pid}/status").read_text().splitlines():
            if line.startswith("VmRSS:"):
                return int(line.split()[1]) * 1024 / 1e6
    return 0.0


def family_resident_mb(pid: int) -> float:
    """Return the sum over a process and its children, counting shared libraries once for each."""
    children = []
    with suppress(OSError):
        for listing in Path(f"/proc/{pid}/task").glob("*/children"):
            children += map(int, listing.read_text().split())
    return resident_mb(pid) + sum(map(resident_mb, children))
