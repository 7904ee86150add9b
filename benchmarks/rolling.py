"""The memory of a real `islplan serve` over a month of rolling windows on simulated time."""

import asyncio
import subprocess
import sys
from contextlib import aclosing
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.memory import resident_mb
from islplan.bus.client import BusClient, connect
from islplan.inputs.times import parse_time
from islplan.messages.codec import decode_output
from islplan.messages.envelope import Channel
from islplan.messages.inbound import Ephemeris, InboundMessage, ReportOutage, Request, Tick
from islplan.messages.status import WindowStatus
from tests.fixtures import GEO_USER, beidou3_like_elements, tle_text

DAY_S, WINDOW_S, LEAD_S = 86_400, 21_600, 7200
START_S = int(parse_time("2022-01-01"))
SETTINGS = ("schedule.clock=messages", f"schedule.window_s={WINDOW_S}")


def run(quick: bool) -> None:
    with TemporaryDirectory() as scratch:
        bus = str(Path(scratch) / "bus")
        command = [sys.executable, "-m", "islplan", "serve", "--config", "beidou3", "--bus", bus]
        command += [f"--set={setting}" for setting in SETTINGS]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as service:
            try:
                daily_mb = asyncio.run(_operate(bus, service.pid, 2 if quick else 30))
            finally:
                service.terminate()
    shown = sorted({1, 2, *range(5, len(daily_mb) + 1, 5)})
    print("| Day | " + " | ".join(map(str, shown)) + " |")
    print("|---" * (len(shown) + 1) + "|")
    print("| Resident, MB | " + " | ".join(f"{daily_mb[day - 1]:.0f}" for day in shown) + " |")
    print(f"\nThe last day's is {daily_mb[-1] / daily_mb[1]:.2f} times the second's.")


async def _operate(address: str, pid: int, days: int) -> list[float]:
    """Each day brings new elements for every object, four windows, and one amendment."""
    daily_mb = []
    async with connect(address) as bus:
        for day_s in range(START_S, START_S + days * DAY_S, DAY_S):
            await _send(bus, Ephemeris(text=tle_text(beidou3_like_elements(), day_s)))
            await _send(bus, Request(user="relay", nodes=(GEO_USER,), count=4, auto_accept=True))
            for start_s in range(day_s, day_s + DAY_S, WINDOW_S):
                await _send(bus, Tick(now=start_s - LEAD_S), until=(start_s, "offered"))
                await _send(bus, Tick(now=start_s - LEAD_S + 900), until=(start_s, "final"))
            outage = ReportOutage(satellite="C19", start=start_s, end=start_s + 600)
            await _send(bus, outage, until=(start_s, "amended"))
            daily_mb.append(resident_mb(pid))
    return daily_mb


async def _send(
    bus: BusClient, message: InboundMessage, until: tuple[int, str] | None = None
) -> None:
    since = await bus.ends(Channel.STATUS)
    (receipt,) = await bus.submit([message], wait_s=120)
    if receipt is None or receipt.outcome != "applied":
        raise RuntimeError(f"not applied: {receipt}")
    if until is None:
        return
    async with aclosing(bus.follow(Channel.STATUS, start=since)) as records, asyncio.timeout(300):
        async for record in records:
            status = decode_output(record.value)
            if isinstance(status, WindowStatus) and (status.start, status.phase) == until:
                return
