"""Helpers for every test tier."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"


def shared(relative):
    """Return the path of a reference file kept outside the project, or skip the test."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"needs ../shared/{relative}, which is not part of the project")
    return path


def unavailable(reason):
    """Skip for want of a program, except in CI, where that would hide a failure."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def islplan(*arguments, expect=0, **options):
    """Run the command as a user would, and check its exit code."""
    command = [sys.executable, "-m", "islplan", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == expect, done.stdout[-2000:] + done.stderr[-4000:]
    return done
