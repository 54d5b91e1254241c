"""How often the shipped alert rules notice an injected fault, and how often they fire on untouched data.

    python -m benchmarks.alerts [--data DIR] [--cache DIR] [--mild] [SITE...]

Each site is replayed through the forecaster. Every six days, whatever the wind, each fault starts from a copy of the
untouched run. Every third night the model is retrained, on faulty data too. The daemon's own code finds the
conditions, and promtool evaluates deploy/prometheus/rules.yml on their metric. A second table gives the share of the
untouched days on which the site was not "ok" at some cycle.
"""

import json
import pickle
import re
import subprocess
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.options import parser
from daemon.cli.flags import SeriesOptions
from daemon.cli.inputs import Inputs, load
from daemon.health.conditions.assessor import Assessor
from daemon.health.conditions.listing import conditions_of
from daemon.health.metrics import Metrics
from daemon.health.status import SiteStatus, Status, TargetStatus
from daemon.runtime.parallel import spread
from forecasting.durations import DAY, HOUR, parse_time
from forecasting.forecast import Forecast
from forecasting.forecaster import Forecaster
from forecasting.training import Nights
from tests.support.binaries import binary

RULES = Path(__file__).parents[1] / "deploy/prometheus/rules.yml"
NAMED_BY = {
    "power": {f"Windecho{name}" for name in ("OutputLow", "FarmUnavailable", "Ice", "PowerUnit", "TurbinesStanding")},
    "weather": {f"Windecho{name}" for name in ("WeatherMismatch", "RunSetAside", "RunUnusual")},
}
DEGRADED = sorted({"WindechoForecastDegraded", "WindechoBandCoverageOff"}.union(*NAMED_BY.values()))
PER_MONTH = ("episodes", "alerts")
WARM_UP, SCORED, FAULT_EVERY, DEADLINE = 8 * DAY, 60 * DAY, 6 * DAY, 2 * DAY
RETRAIN_EVERY = 3 * DAY  # nightly, the whole takes over an hour
PART = 2 * DAY
Scrape = set[str]  # the series of the conditions, as Prometheus writes them, without their words


class Site(NamedTuple):
    folder: str
    capacity: float
    start: str  # of the scored days, at an hour when a weather run is issued
    group: str = "with weather"


# The thresholds were chosen on zones 1 to 5 and on earlier months of the others; docs/runbook.md gives the exceptions.
SITES = {
    "farm1": Site("gefcom2012/farm1", 1, "2010-07-15"),
    "farm2": Site("gefcom2012/farm2", 1, "2010-08-20"),
    "farm3": Site("gefcom2012/farm3", 1, "2010-09-25"),
    **{f"zone{n}": Site(f"gefcom2014/zone{n}", 1, f"2013-{2 * n - 11:02}-01") for n in range(6, 11)},
    "farm1-later": Site("gefcom2012/farm1", 1, "2010-10-25"),
    "farm2-later": Site("gefcom2012/farm2", 1, "2010-10-29"),
    "enacel": Site("enacel", 31.5, "2013-05-01", "poor weather"),
    "yalova": Site("yalova", 3.6, "2018-07-01", "no weather"),
    "kelmarsh": Site("kelmarsh", 12.3, "2018-09-25", "no weather"),
}


def scale_power(share: float, data: Inputs, start: int) -> Inputs:
    steps, factor = data.steps, np.where(data.steps.times >= start, share, 1)
    scaled = {name: values * factor for name, values in steps.columns.items() if name.endswith("power")}
    return data._replace(steps=replace(steps, columns=steps.columns | scaled))


def shift_weather(hours: int, data: Inputs, start: int) -> Inputs:
    runs, shift = data.weather, hours * HOUR * (-1) ** (start // FAULT_EVERY)  # later and earlier in turn
    return data._replace(weather=replace(runs, times=runs.times + shift * (runs.issued >= start)))


def scale_weather(per_metre_a_second: float, data: Inputs, start: int) -> Inputs:
    runs, factor = data.weather, np.where(data.weather.issued >= start, per_metre_a_second, 1)
    speeds = {name: values * factor for name, values in runs.columns.items() if name.startswith("wind_speed")}
    return data._replace(weather=replace(runs, columns=runs.columns | speeds))


class Fault(NamedTuple):
    name: str
    inject: Callable[[Inputs, int], Inputs]


FAULTS = [
    Fault("power halved", partial(scale_power, 0.5)),
    Fault("weather shifted by 12 h", partial(shift_weather, 12)),
    Fault("weather in km/h", partial(scale_weather, 3.6)),
]
MILD_FAULTS = [
    Fault("power down by 30%", partial(scale_power, 0.7)),
    Fault("weather shifted by 6 h", partial(shift_weather, 6)),
    Fault("weather in knots", partial(scale_weather, 1.944)),
]


def cycles(forecaster: Forecaster, data: Inputs, start: int, end: int) -> Iterator[TargetStatus]:
    """What the conditions are found from, in the cycles after `start`, up to and including `end`."""
    series, steps, weather = data
    for issued in range(start + series.step, end + 1, series.step):
        forecaster.observe(steps.between(issued - series.step, issued))
        forecast, newest = forecaster.predict(weather), forecaster.newest_reading
        yield TargetStatus(
            series,
            first_lead(forecast),
            stored=issued,
            scores=forecaster.scores(),
            recent=forecaster.recent,
            suspicions=forecaster.suspicions,
            newest_reading=newest and newest.end,
            usual_delay=forecaster.usual_delay,
        )
        if issued % RETRAIN_EVERY == Nights().at:
            forecaster.retrain(steps.between(steps.start, issued), weather)


def first_lead(forecast: Forecast) -> Forecast:
    arrays = {name: values[:1].copy() for name, values in vars(forecast).items() if isinstance(values, np.ndarray)}
    return replace(forecast, **arrays)


def assessed(run: list[TargetStatus]) -> Iterator[Status]:
    assessor = Assessor()
    for target in run:
        status = Status(partial(int, target.stored))
        status.publish(assessor.assessed([SiteStatus("site", [target])]))
        yield status


def scrapes(run: list[TargetStatus]) -> list[Scrape]:
    series = re.compile(r"^(windecho_condition_info\{.*?),text=", re.MULTILINE)
    return [{name + "}" for name in series.findall(Metrics(status).text())} for status in assessed(run)]


def troubled_days(run: list[TargetStatus], warm_up: int) -> Counter[str]:
    """For each code, and for "any", the days on which it kept the site from being ok at some cycle."""
    days = set()
    for status in list(assessed(run))[warm_up:]:
        for condition in conditions_of(status.sites()[0], status, status.now()):
            if condition.severity != "info":
                days |= {(code, status.now() // DAY) for code in (condition.code, "any")}
    return Counter(code for code, _ in days)


def replay(name: str, folder: Path, cache: Path, mild: bool) -> dict[str, Any]:
    """The untouched run's statuses, and for each fault where it branches off and its own statuses."""
    site, file = SITES[name], cache / f"{name}{'-mild' * mild}.pickle"
    if not file.exists():
        runs = folder / site.folder / "weather.csv"
        readings = folder / site.folder / "readings.csv"
        data = load(
            SeriesOptions(readings=readings, capacity=site.capacity, weather=[str(runs)] if runs.exists() else None)
        )
        start, step, forecaster = parse_time(site.start), data.series.step, Forecaster(data.series)
        forecaster.retrain(data.steps.between(data.steps.start, start - WARM_UP - step), data.weather)
        clean, faults = list(cycles(forecaster, data, start - WARM_UP - step, start - step)), []
        for begin in range(start, start + SCORED, FAULT_EVERY):
            fork = begin - step  # so that the first faulty weather run has never been seen sound
            for fault in (MILD_FAULTS if mild else FAULTS)[: 3 if len(data.weather) else 1]:
                own = cycles(deepcopy(forecaster), fault.inject(data, begin), fork, fork + DEADLINE)
                faults.append({"fault": fault.name, "after": len(clean), "statuses": list(own)})
            clean += cycles(forecaster, data, fork, fork + FAULT_EVERY)
        file.write_bytes(pickle.dumps({"step": step, "clean": clean, "faults": faults}))
    return pickle.loads(file.read_bytes())


def firing(runs: list[list[Scrape]], step: int) -> list[dict[str, set[int]]]:
    """For each run and alert, the scrapes at which it fires. promtool only tests: expect none, and see what it got."""
    span = len(runs[0]) * step
    series = [
        {
            "series": name.replace('site="site"', f'site="{number}"'),
            "values": " ".join("1" if name in scrape else "_" for scrape in run),
        }
        for number, run in enumerate(runs)
        for name in set().union(*run)
    ]
    moments = 'count_values by (alertname, site) ("at", timestamp(ALERTS{alertstate="firing"}))'
    # In parts, since promtool loads at most 10,000 samples for a query.
    ends, expr = range(span - step, 0, -PART), f"max_over_time({moments}[{PART}s:{step}s])"
    queries = [{"expr": expr, "eval_time": f"{end}s", "exp_samples": []} for end in ends]
    test = {"interval": f"{step}s", "input_series": series, "promql_expr_test": queries}
    with tempfile.NamedTemporaryFile("w", suffix=".yml") as file:
        json.dump({"rule_files": [str(RULES)], "evaluation_interval": f"{step}s", "tests": [test]}, file)
        file.flush()
        result = subprocess.run([binary("promtool"), "test", "rules", file.name], capture_output=True, text=True)
    output, found = result.stdout + result.stderr, [defaultdict(set) for _ in runs]
    assert 'alertname="WindechoDown"' in output, output  # no `up` is given, so this one fires if promtool ran at all
    for alert, time, number in re.findall(r'alertname="(\w+)", at="(\d+)", site="(\d+)"', output):
        found[int(number)][alert].add(int(time) // step)
    return found


def judge(name: str, folder: Path, cache: Path, mild: bool) -> Counter[tuple[str, str]]:
    run, counts = replay(name, folder, cache, mild), Counter()
    step, warm_up = run["step"], WARM_UP // run["step"]
    [untouched] = firing([scrapes(run["clean"])], step)

    def starts(*alerts: str) -> int:
        moments = set().union(*(untouched[alert] for alert in alerts))
        return sum(i >= warm_up and i - 1 not in moments for i in moments)

    counts["untouched", "episodes"] = starts(*DEGRADED)  # alerts that overlap are one episode
    counts["untouched", "alerts"] = sum(map(starts, DEGRADED))
    branches = [run["clean"][fault["after"] - warm_up : fault["after"]] + fault["statuses"] for fault in run["faults"]]
    for fault, alerts in zip(run["faults"], firing([*map(scrapes, branches)], step), strict=True):
        after = fault["after"]
        # An alert that would have fired then anyway has noticed nothing.
        new = {a for a in DEGRADED for i in alerts[a] if i >= warm_up and i - warm_up + after not in untouched[a]}
        counts["injected", fault["fault"]] += 1
        counts["noticed", fault["fault"]] += bool(new)
        counts["named", fault["fault"]] += bool(new & NAMED_BY[fault["fault"].split()[0]])
    counts["site", "months"] = SCORED // (30 * DAY)
    counts["site", "days"] = SCORED // DAY
    counts.update({("not ok", code): days for code, days in troubled_days(run["clean"], warm_up).items()})
    return counts


def row(title: str, counts: Counter[tuple[str, str]], faults: list[str]) -> str:
    noticed, injected = ([counts[kind, fault] for fault in faults] for kind in ("noticed", "injected"))
    cells = [
        f"{n} of {i}" if i else "" for n, i in zip([*noticed, sum(noticed)], [*injected, sum(injected)], strict=True)
    ]
    cells += [str(sum(counts["named", fault] for fault in faults))]
    cells += [f"{counts['untouched', kind] / counts['site', 'months']:.2f}" for kind in PER_MONTH]
    return f"| {title} | {' | '.join(cells)} |"


def print_troubled_days(rows: dict[str, Counter[tuple[str, str]]]) -> None:
    codes = ["any", *sorted({code for counts in rows.values() for kind, code in counts if kind == "not ok"} - {"any"})]
    print(f"\n| Untouched days not ok | {' | '.join(codes)} |\n{'|---' * (len(codes) + 1)}|")
    for title, counts in rows.items():
        shares = (f"{counts['not ok', code] / counts['site', 'days']:.1%}" for code in codes)
        print(f"| {title} | {' | '.join(shares)} |")


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("sites", nargs="*", default=list(SITES), metavar="SITE", help=", ".join(SITES))
    flags.add_argument("--cache", type=Path, help="keeps the statuses, to try other thresholds without a replay")
    flags.add_argument("--mild", action="store_true", help="inject smaller faults")
    arguments = flags.parse_args()
    faults = [fault.name for fault in (MILD_FAULTS if arguments.mild else FAULTS)]
    print(f"| Sites | {' | '.join(faults)} | all | named | {' | '.join(f'{kind} a month' for kind in PER_MONTH)} |")
    print("|---" * 8 + "|")
    groups, rows = defaultdict(Counter), {}
    with tempfile.TemporaryDirectory() as scratch:
        cache = arguments.cache or Path(scratch)
        cache.mkdir(parents=True, exist_ok=True)
        results = spread(
            partial(judge, folder=arguments.data, cache=cache, mild=arguments.mild),
            arguments.sites,
            cores=arguments.cores,
        )
        for name, counts in zip(arguments.sites, results, strict=True):
            groups[SITES[name].group] += counts
            rows[name] = counts
            print(row(name, counts, faults), flush=True)
    for group, counts in (groups | {"all": sum(groups.values(), Counter())}).items():
        rows[f"**{group}**"] = counts
        print(row(f"**{group}**", counts, faults))
    print_troubled_days(rows)


if __name__ == "__main__":
    main()
