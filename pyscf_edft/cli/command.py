"""What the three commands share: their calculation, and their output."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stderr, redirect_stdout
from typing import TYPE_CHECKING, Any, TextIO, cast

from pyscf import lib

from pyscf_edft.cli.flags import METHODS, CommandLog, in_flags
from pyscf_edft.cli.parser import Parser
from pyscf_edft.core.errors import InputError
from pyscf_edft.grid.response import comparison_columns
from pyscf_edft.io import plots
from pyscf_edft.io.report import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A job returns its report, and how to draw it if the levels alone will not do.
Job = Callable[[argparse.Namespace], tuple[Report, "Callable[[Figure], None] | None"]]


def calculate(system: Any, args: argparse.Namespace, **defaults: Any) -> tuple[Any, Report]:
    """Run what the flags ask for. `defaults` are options of the method that the user's override."""
    method = METHODS[args.method]
    verbose = lib.logger.INFO if args.verbose else lib.logger.NOTE
    calculation: Any = method(system).run(
        **defaults | args.options, verbose=verbose, stdout=sys.stderr
    )
    comparisons = comparison_columns(calculation, args.tda) if args.tddft else {}
    report = calculation.report()
    report.add_columns(comparisons)
    return calculation, report


def run(parser: Parser, job: Job, argv: Sequence[str] | None = None) -> int:
    """Parse, work and print. Only the report goes to standard output. Returns the exit status."""
    try:
        args = parser.read(argv)
        log = cast(TextIO, CommandLog(sys.stderr))
        with redirect_stdout(log), redirect_stderr(log):
            report, draw = job(args)
        report.advice, report.warnings = in_flags(report.advice), [*map(in_flags, report.warnings)]
        if args.json:
            print(report.json())
        elif args.csv:
            print(report.csv(args.unit))
        else:
            print(report.table(args.unit, args.all_columns or args.paper))
        if args.plot:
            plots.save(args.plot, draw or (lambda f: plots.summary(f, report, args.unit)))
    except (InputError, OSError) as error:
        message = in_flags(error.args[0]) if isinstance(error, InputError) else str(error)
        print(f"{parser.prog}: error: {' '.join(message.split())}", file=sys.stderr)
        return 2
    except MemoryError:
        print(
            f"{parser.prog}: error: out of memory; ask for less, or use a larger machine",
            file=sys.stderr,
        )
        return 2
    except KeyboardInterrupt:
        print(f"{parser.prog}: interrupted", file=sys.stderr)
        return 130
    return 0
