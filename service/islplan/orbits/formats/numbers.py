"""Numbers in ephemeris files."""

import math

from islplan.inputs.errors import InputError
from islplan.inputs.text import quoted

_OTHER_MARKS = str.maketrans({",": ".", "D": "E", "d": "e", "\u2212": "-"})


def number(text: str, what: str) -> float:
    """Return a finite number, also from Fortran's 1.5D3 or a spreadsheet's decimal comma."""
    try:
        value = float(text)
    except ValueError:
        try:
            value = float(text.translate(_OTHER_MARKS))
        except ValueError:
            value = math.nan
    if not math.isfinite(value) or "_" in text:
        raise InputError(f"{what} is {quoted(text.strip())}, not a number")
    return value
