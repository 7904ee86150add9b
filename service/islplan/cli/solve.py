"""`islplan solve`: superframe problems in, solutions out."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from islplan.cli.options import ProcessesOption
from islplan.inputs.text import check_size, read_file
from islplan.planning.problem_files import MAX_FILE_BYTES, read_problems, solution_line
from islplan.planning.rules import SolverName

app = typer.Typer()


@app.command("solve")
def solve(
    file: Annotated[str, typer.Argument(help="One JSON problem per line; - for standard input.")],
    solver: Annotated[SolverName, typer.Option(case_sensitive=False)] = "fast",
) -> None:
    for line in read_problems(read_file(Path(file), MAX_FILE_BYTES), file):
        print(solution_line(line, solver), flush=True)
