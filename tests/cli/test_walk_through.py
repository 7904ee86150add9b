import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT


@pytest.mark.kafka
def test_the_readmes_kafka_walk_through_can_be_pasted(kafka, tmp_path):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    (script,) = (block for block in blocks if "islplan serve" in block)
    script = script.replace("kafka://127.0.0.1:9092", kafka.address)
    script = script.replace(". .venv/bin/activate", "trap 'kill $(jobs -p) 2>&- || true' EXIT")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    env = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "ISLPLAN_SERVICE__PREFIX": "readme.",
    }

    done = subprocess.run(
        ["bash", "-ec", script], cwd=tmp_path, env=env, capture_output=True, text=True, timeout=600
    )

    assert done.returncode == 0, done.stderr[-4000:]
    manifest = next(line for line in done.stdout.splitlines() if '"type":"manifest"' in line)
    tallies = {t["user"]: (t["accepted"], t["rejected"]) for t in json.loads(manifest)["users"]}
    assert tallies == {"relay": (48, 0), "moon": (0, 18)}
    assert "no breach in 12 states" in done.stdout
