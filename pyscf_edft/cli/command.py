"""What the three commands share: their calculation, and their output."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stderr, redirect_stdout
from typing import TYPE_CHECKING, Any, TextIO, cast

from pyscf import lib

from pyscf_edft.cli.flags import CommandLog, in_flags
from pyscf_edft.cli.parser import SPINS, Parser
from pyscf_edft.core.errors import InputError
from pyscf_edft.dec import DEC
from pyscf_edft.decpt2 import DECPT2
from pyscf_edft.grid.response import comparison_columns
from pyscf_edft.io import plots
from pyscf_edft.io.report import Report
from pyscf_edft.qddec import QDDEC

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A job returns its report, and how to draw it if the levels alone will not do.
Job = Callable[[argparse.Namespace], tuple[Report, "Callable[[Figure], None] | None"]]


def calculate(system: Any, args: argparse.Namespace, **defaults: Any) -> tuple[DEC, Report]:
    """Run what the options ask for. `defaults` are options of `DEC` that the user's override."""
    options = dict(defaults, verbose=lib.logger.INFO if args.verbose else lib.logger.WARN)
    if args.states:
        options["states"] = _split_labels(args.states)
    if args.nstates is not None:
        options.update(states=None, nstates=args.nstates)
    if args.spin:
        options.update(states=None, singlet=SPINS[args.spin])
    extras = {
        "vc": "oep" if args.oep else None,
        "weight_derivative": args.weight_derivative or None,
        "anchor": args.anchor or None,
        "threshold": args.threshold,
        "spaces": args.space and [_split_labels(space) for space in args.space],
    }
    options |= {name: value for name, value in extras.items() if value is not None}
    method = DEC if args.first_order else QDDEC if args.qd else DECPT2
    dec = method(system).run(**options, stdout=sys.stderr)
    comparisons = comparison_columns(dec, args.tda) if args.tddft else {}
    report = dec.report()
    report.add_columns(comparisons)
    return dec, report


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
        print(f"{parser.prog}: error: {in_flags(' '.join(str(error).split()))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"{parser.prog}: interrupted", file=sys.stderr)
        return 130
    return 0


def _split_labels(arguments: list[str]) -> list[str]:
    """Split at the commas and semicolons that stand outside parentheses."""
    labels, depth = [""], 0
    for character in ";".join(arguments):
        depth += (character in "([") - (character in ")]")
        if character in ",;" and depth == 0 and not labels[-1].strip().isdigit():
            labels.append("")
        else:
            labels[-1] += character
    return [label.strip() for label in labels if label.strip()]
