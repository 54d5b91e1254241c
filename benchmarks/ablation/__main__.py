"""Switches each part of the forecast off in turn, and prints by how much the error and the pinball loss rise."""

from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.ablation.losses import WHOLE, losses
from benchmarks.ablation.parts import PARTS
from benchmarks.ablation.trials import trials
from benchmarks.options import parser
from daemon.cli.output import progress
from daemon.runtime.parallel import spread


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("parts", nargs="*", metavar="PART", help=f"default: all of {', '.join(PARTS)}")
    arguments.add_argument("--out", type=Path, help="a CSV file for each trial's losses")
    options, cases, rows = arguments.parse_args(), [*trials()], []
    with progress("Backtesting", len(cases)) as advance:
        for found in spread(partial(losses, options.data, options.parts or [*PARTS]), cases, cores=options.cores):
            rows += found
            advance(1)
    if options.out:
        pd.DataFrame(rows).to_csv(options.out, index=False)
    sums = pd.DataFrame(rows).groupby(["part", "group"], sort=False)[["error", "pinball"]].sum()
    rises = 100 * (sums.drop(WHOLE) / sums.loc[WHOLE] - 1)
    groups = [*sums.loc[WHOLE].index]
    print(f"| Without | {' | '.join(groups)} |\n|---{'|--:' * len(groups)}|")
    for name in options.parts or PARTS:
        cells = ("{:+.1f}, {:+.1f}".format(*rises.loc[(name, group)]) for group in groups)
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
