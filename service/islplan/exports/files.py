"""Writing an export so that no reader ever finds half of one."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path

from islplan.inputs.errors import InputError

STANDARD_OUTPUT = Path("-")


def write_whole(path: Path, pieces: Iterable[bytes]) -> None:
    """Replace a file once all its pieces are written. `-`, a pipe or a device is written to."""
    if path == STANDARD_OUTPUT:
        sys.stdout.buffer.writelines(pieces)
        sys.stdout.flush()
    elif path.is_dir():
        raise InputError(f"{path} is a folder; this format needs the name of a file")
    elif path.exists() and not path.is_file():
        with path.open("wb") as stream:
            stream.writelines(pieces)
    else:
        _replace(path.resolve(), pieces)


def _replace(path: Path, pieces: Iterable[bytes]) -> None:
    partial = path.with_name(f".islplan-{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                file.writelines(pieces)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
