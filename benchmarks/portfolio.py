"""The ten GEFCom2014 zones as one portfolio: its 95% band beside the sum of the zones' own.

The zones are backtested as the daemon would run them. Scored are the midnight forecasts, which have a weather run for
the whole day, and those of all hours.
"""

from functools import partial

import numpy as np

from benchmarks.options import parser
from benchmarks.tidy import zones
from daemon.cli.inputs import Inputs
from daemon.runtime.parallel import spread
from forecasting.backtest import backtest
from forecasting.durations import DAY, parse_time
from forecasting.forecast import Forecast
from forecasting.forecaster import Forecaster
from forecasting.portfolio import Portfolio
from forecasting.readings.screen import screen
from forecasting.scoring.pairs import Outcomes
from forecasting.steps import Steps


def zone_forecasts(start: int, farm: Inputs) -> list[Forecast]:
    return list(backtest(Forecaster(farm.series), farm.steps, farm.weather, start, farm.steps.end - DAY))


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--start", type=parse_time, default="2013-09-01")
    options = arguments.parse_args()
    farms = list(zones(options.data).values())
    first = farms[0].steps
    power = np.sum([farm.steps.between(first.start, first.end).column("power") for farm in farms], axis=0)
    total = Steps(first.start, first.end, first.step, {"power": power})
    portfolio, issues, rows = Portfolio([farm.series for farm in farms]), [], []
    outcomes = Outcomes.of(screen(total, portfolio.series))
    for members in zip(*spread(partial(zone_forecasts, options.start), farms, cores=options.cores), strict=True):
        issued = members[0].issued
        portfolio.observe(outcomes.between(issued - total.step, issued))
        forecast = portfolio.predict(members)
        added = [np.sum([member.quantile(level) for member in members], axis=0) for level in (0.025, 0.975)]
        issues.append(issued)
        truth = total.between(issued, issued + DAY).column("power")
        rows.append([truth, forecast.quantile(0.025), forecast.quantile(0.975), *added])
    truth, *edges = np.moveaxis(np.array(rows), 1, 0)
    print("| Issued | Band | Covers | Width, of capacity |\n" + "|---" * 4 + "|")
    for when, chosen in (("at midnight", np.array(issues) % DAY == 0), ("every hour", np.array(issues) > 0)):
        scored = chosen[:, None] & ~np.isnan(truth)
        for name, (low, high) in (("the portfolio's", edges[:2]), ("the zones', added", edges[2:])):
            covers, width = ((truth >= low) & (truth <= high))[scored].mean(), (high - low)[scored].mean() / len(farms)
            print(f"| {when} | {name} | {covers:.1%} | {width:.1%} |")


if __name__ == "__main__":
    main()
