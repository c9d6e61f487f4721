"""What the three commands share: their options, their calculation, and their output."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from typing import TYPE_CHECKING, Any, NoReturn

from pyscf import lib

from pyscf_edft import plots
from pyscf_edft.dec import DEC
from pyscf_edft.decpt2 import DECPT2
from pyscf_edft.engine.model_space import THRESHOLD
from pyscf_edft.errors import InputError, unknown
from pyscf_edft.grid.response import comparison_columns
from pyscf_edft.qddec import QDDEC
from pyscf_edft.report import Report
from pyscf_edft.units import UNITS, unit_named
from pyscf_edft.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SPINS = {"singlet": True, "triplet": False, "all": None}

# A job returns its report, and how to draw it if the levels alone will not do.
Job = Callable[[argparse.Namespace], tuple[Report, "Callable[[Figure], None] | None"]]


class Parser(argparse.ArgumentParser):
    """The shared options. `on_grid` adds those that only atoms and 1D models have."""

    def __init__(self, prog: str, description: str, unit: str = "Ha", on_grid: bool = True) -> None:
        super().__init__(prog, description=description, allow_abbrev=False)
        self.add_argument("--version", action="version", version=f"pyscf-edft {__version__}")
        add = self.add_argument_group("states").add_argument
        add("--nstates", type=int, metavar="N", help="the N lowest multiplets, doubles included")
        add("--spin", choices=_SPINS, help="singlet is the ground state's spin, triplet the next")
        add("--states", nargs="+", action="extend", metavar="LABEL", help="these states, by label")
        add = self.add_argument_group("methods").add_argument
        add("--first-order", action="store_true", help="leave out second order")
        add("--qd", action="store_true", help="add quasi-degenerate DEC")
        add("--anchor", action="store_true", help="as --qd, and measure from the ion as well")
        add(
            "--threshold",
            type=float,
            metavar="T",
            help=f"for --qd: the least coupling over gap in a model space (default {THRESHOLD})",
        )
        add(
            "--space",
            nargs="+",
            action="append",
            metavar="LABEL",
            help="for --qd: one model space, by its states; may be repeated",
        )
        self.set_defaults(oep=False, tddft=False, tda=False, weight_derivative=False)
        if on_grid:
            add("--oep", action="store_true", help="add PT2 with its own potential")
            add("--tddft", action="store_true", help="add TDDFT on the same reference")
            add("--tda", action="store_true", help="TDDFT in the Tamm-Dancoff approximation")
            add("--weight-derivative", action="store_true", help="add the paper's Appendix B term")
        output = self.add_argument_group("output")
        names = ", ".join(each.name for each in UNITS)
        output.add_argument("--unit", default=unit, help=f"{names} (default {unit})")
        output.add_argument("--plot", metavar="FILE", help="also draw a picture: PNG, PDF or SVG")
        output.add_argument("--verbose", action="store_true", help="log the steps")
        add = output.add_mutually_exclusive_group().add_argument
        add("--json", action="store_true", help="print JSON, in Hartree")
        add("--csv", action="store_true", help="print CSV")

    def error(self, message: str) -> NoReturn:
        raise InputError(message)

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            raise unknown(action.dest, value, map(str, action.choices))

    def read(self, argv: Sequence[str] | None) -> argparse.Namespace:
        """Parse, and refuse what can be refused before any work is done."""
        args, others = self.parse_known_args(argv)
        if others and others[0].startswith("-"):
            raise unknown("option", others[0], self._option_string_actions)
        if others:
            raise InputError(f"unexpected argument {others[0]!r}; quote a label that has spaces")
        args.qd |= args.anchor or args.threshold is not None or bool(args.space)
        if args.first_order and (args.qd or args.oep or args.weight_derivative):
            raise InputError("--first-order excludes --qd, --anchor, --oep and --weight-derivative")
        if args.states and (args.nstates is not None or args.spin):
            raise InputError("--states names the states; leave out --nstates and --spin")
        args.tddft |= args.tda
        unit_named(args.unit)
        if args.plot:
            plots.check_destination(args.plot)
        return args


def calculate(system: Any, args: argparse.Namespace, **defaults: Any) -> tuple[DEC, Report]:
    """Run what the options ask for. `defaults` are options of `DEC` that the user's override."""
    options = dict(defaults, verbose=lib.logger.INFO if args.verbose else lib.logger.WARN)
    if args.states:
        options["states"] = _split_labels(args.states)
    if args.nstates is not None:
        options.update(states=None, nstates=args.nstates)
    if args.spin:
        options.update(states=None, singlet=_SPINS[args.spin])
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
        with redirect_stdout(sys.stderr):
            report, draw = job(args)
        if args.json:
            print(report.json())
        else:
            print(report.csv(args.unit) if args.csv else report.table(args.unit))
        if args.plot:
            plots.save(args.plot, draw or (lambda f: plots.levels(f.subplots(), report, args.unit)))
    except (InputError, OSError) as error:
        print(f"{parser.prog}: error: {' '.join(str(error).split())}", file=sys.stderr)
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
