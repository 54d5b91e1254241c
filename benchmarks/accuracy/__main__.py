"""Backtests windecho on public data, and prints its errors beside its peers', as Markdown."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.accuracy import tables
from benchmarks.accuracy.backtests import backtest_forecasts, longest_first
from benchmarks.accuracy.cases import Case, load_cases
from benchmarks.accuracy.peers import peer_forecasts
from benchmarks.accuracy.scores import score
from benchmarks.options import kept, parser


def measure(keep: Path, peers_only: bool, case: Case) -> tables.Result:
    peers = {name: score(case, forecasts) for name, forecasts in peer_forecasts(case, keep).items()}
    return tables.Result(case, {} if peers_only else score(case, backtest_forecasts(case, keep)), peers)


def main() -> None:
    arguments = parser(__doc__, keep=True)
    arguments.add_argument("cases", nargs="*", metavar="CASE", help="names in cases.toml; default: all")
    arguments.add_argument("--peers-only", action="store_true", help="run no backtest")
    options = arguments.parse_args()
    known = load_cases(options.data)
    if unknown := set(options.cases) - set(known):
        arguments.error(f"no case {', '.join(sorted(unknown))}. Choose from {', '.join(known)}")
    cases = [case for case in known.values() if case.name in (options.cases or known)]
    if lacking := [case for case in cases if not (case.folder / "readings.csv").exists()]:
        arguments.error(f"no readings.csv in {lacking[0].folder}. benchmarks/README.md says where to get it")
    # Threads will do: a backtest is a process of its own, and LightGBM lets go of the interpreter.
    with kept(options.keep) as keep, ThreadPoolExecutor(options.cores or os.cpu_count()) as pool:
        results = pool.map(partial(measure, keep, options.peers_only), longest_first(cases))
        results = sorted(results, key=lambda result: cases.index(result.case))
    for table, sold in ((tables.day_ahead, True), (tables.next_24_hours, False)):
        if not options.peers_only and (own := [result for result in results if bool(result.case.sale) == sold]):
            print(*table(own), sep="\n")
    print(*tables.all_peers(results), sep="\n")


if __name__ == "__main__":
    main()
