import csv
import json

import pytest
from typer.testing import CliRunner

from islplan.cli.main import build_app
from islplan.inputs.times import parse_time
from tests.exports.odd_names import ODD_NODE, ODD_USER
from tests.support import ROOT, islplan

ODD_OBJECT = f"""
[[objects]]
name = {json.dumps(ODD_NODE)}
aliases = ["77001"]
orbit = {{ kind = "libration", point = "L5" }}
"""
REQUESTS = [
    {"user": "relay", "nodes": ["GEO1", "IGSO1"], "count": 8, "terminals": 2},
    {"user": ODD_USER, "nodes": [ODD_NODE], "count": 3, "duration_slots": 2},
]


@pytest.fixture(scope="session")
def run_folder(tmp_path_factory):
    """Three states of the paper's constellation, with a user near the Earth and one far off."""
    folder = tmp_path_factory.mktemp("exports")
    preset = (ROOT / "service/islplan/config/presets/beidou-paper.toml").read_text()
    (folder / "config.toml").write_text(preset + ODD_OBJECT)
    (folder / "requests.json").write_text(json.dumps(REQUESTS))
    islplan(
        "plan", "--config", folder / "config.toml", "--requests", folder / "requests.json",
        "--start", "2022-01-01T00:00:00Z", "--hours", 0.25, "--out", folder / "run",
        "--processes", 1,
    )  # fmt: skip
    return folder / "run"


@pytest.fixture(scope="session")
def planned_slots(run_folder):
    """Every (start of a slot, pair of names) in contacts.csv."""
    with (run_folder / "contacts.csv").open(encoding="utf-8-sig") as file:
        return {
            (time_s, frozenset((row["a"], row["b"].removeprefix("'"))))
            for row in csv.DictReader(file)
            for time_s in range(int(parse_time(row["start"])), int(parse_time(row["end"])), 3)
        }


@pytest.fixture(scope="session")
def command():
    """Run `export` or `decode` in this process. Bad input raises InputError."""
    app = build_app(("export", "decode"))

    def run(*arguments, expect=0):
        result = CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)
        assert result.exit_code == expect, result.output[-2000:]
        return result

    return run


@pytest.fixture(scope="session")
def export(command, run_folder):
    def run(format_, *options, out="-"):
        return command("export", run_folder, "--format", format_, "--out", out, *options)

    return run
