"""What a search found, as settings and in plain words."""

import json

from daemon.reports.page import percent, period
from forecasting.study.comparison import Comparison
from forecasting.study.experiment import Entry
from forecasting.study.tuning import CURRENT


def settings_text(entry: Entry) -> str:
    options = ", ".join(f"{name} = {json.dumps(value)}" for name, value in entry.options.items())
    return f'# In the site\'s [[site]] table:\nmodel = "{entry.model}"\noptions = {{ {options} }}\n'


def recommend(comparison: Comparison, best: Entry) -> str:
    winner, issued = comparison.standings[0], comparison.experiment.issued
    lines = [
        f"Scored {len(comparison.standings)} settings on {period(issued)}. "
        "The last quarter of the readings was not used.",
        *(f"{name} could not be run: {reason}." for name, reason in comparison.failures.items()),
    ]
    if winner.name == CURRENT:
        return "\n".join(
            [*lines, f"None beat the current settings (NMAE {percent(winner.mean('nmae'), 2)}). Keep them."]
        )
    if duel := comparison.against_best.get(CURRENT):
        real = duel.weather and duel.weather.significant
        lines.append(
            f"The best has NMAE {percent(winner.mean('nmae'), 2)}, against "
            f"{percent(comparison.standing(CURRENT).mean('nmae'), 2)} with the current settings. "
            + ("The gain is more than luck." if real else "With so many tried, a gain this small could be luck.")
        )
    lines.append(f"To check it on the last quarter, give compare: --model {best.model} --model {best.written()}")
    return "\n".join(lines)
