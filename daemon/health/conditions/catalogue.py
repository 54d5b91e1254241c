"""Every kind of condition. A test holds the alert rules and the runbook's headings to this list."""

from dataclasses import dataclass
from typing import Literal

from forecasting.durations import HOUR

Severity = Literal["failed", "warning", "info"]
SEVERITIES: tuple[Severity, ...] = ("failed", "warning", "info")  # worst first
EPISODE = 6 * HOUR  # a figure that hovers at its threshold is one episode. `python -m benchmarks.alerts` tries it


@dataclass(frozen=True)
class Kind:
    code: str
    severity: Severity  # unless a condition states its own
    first_step: str
    alerts: bool = True
    logged: bool = True  # not if the log has it from where it happens, or one outage would give a line for each site
    held_for: int = 0  # seconds after it was last found

    @property
    def entry(self) -> str:
        """Its heading in the runbook: the name of its alert, or else its code."""
        return "Windecho" + self.code.title().replace("_", "") if self.alerts else self.code

    @property
    def anchor(self) -> str:
        return self.entry.lower()


_KINDS = (
    # The daemon
    Kind(
        "held_up",
        "failed",
        "Check that the database is up and accepts the daemon's credentials, or that [discover] matches a site. "
        "The daemon then catches up by itself.",
        logged=False,
    ),
    Kind("cycle_failed", "failed", "Run windecho check, which names the cure.", alerts=False, logged=False),
    Kind("queue_stuck", "failed", "Read the reason in the daemon's log.", alerts=False, logged=False),
    Kind(
        "forecast_stale",
        "failed",
        "Read the cause on the status page, or run windecho status. If every site is stale, check the database. "
        "windecho check names the cure.",
        logged=False,
    ),
    Kind(
        "schedule_missed",
        "failed",
        "Send the schedule by hand. Download it from the site's status page, or run windecho schedule --out FILE.",
        logged=False,
    ),
    Kind(
        "schedule_failing",
        "warning",
        "Mend the receiver or the folder, or send the schedule by hand before its deadline.",
        logged=False,
    ),
    Kind(
        "training_failed",
        "warning",
        "If history is short, import older readings with windecho import and restart. Otherwise wait for the next try.",
        alerts=False,
        logged=False,
    ),
    Kind(
        "retraining_failing",
        "warning",
        "Read the reason on the site's status page. Lower workers if memory is short, or raise training_timeout.",
    ),
    Kind("member", "warning", "Open that site's page.", alerts=False, logged=False),
    # Inputs
    Kind(
        "check_failed",
        "failed",
        "Run windecho check, which names the cure. Mend the settings and reload, or mend the data and wait 10 minutes.",
    ),
    Kind(
        "capacity_outgrown",
        "warning",
        "Find out whether the farm has grown. If so, add capacity_from to the site and reload. If not, correct "
        "capacity or the power's unit.",
    ),
    Kind(
        "weather_unused",
        "warning",
        "Run windecho check, which tries each source of weather, then check the runs' place, units and times.",
    ),
    Kind("source_doubtful", "warning", "Run windecho check, which tries the source.", alerts=False),
    Kind(
        "readings_stale",
        "warning",
        "See whether the SCADA system still writes to the database. If it does, the site's status page says why its "
        "readings are dropped.",
    ),
    Kind(
        "weather_stale",
        "warning",
        "Read the provider's answer in the daemon's log. Look for an expired key, a rate limit, or a measurement that "
        "is no longer filled.",
    ),
    Kind(
        "source_late",
        "warning",
        "Run windecho check, which tries the source. If it has ended for good, remove it from the settings.",
    ),
    Kind("sensor_fault", "warning", "Have the sensor looked at, unless it is iced, which clears by itself."),
    Kind(
        "on_fallback",
        "warning",
        "See whether the site's readings have stopped. For a new site, give it weather, or import older readings with "
        "windecho import and restart.",
    ),
    Kind(
        "power_unit",
        "warning",
        "Find out what changed in the SCADA system or its collector. Have it write the old unit again, and import the "
        "readings since then in that unit.",
    ),
    Kind(
        "run_set_aside",
        "warning",
        "Check the source's unit: knots are 1.9 times too high, and km/h 3.6. Then import or write the run again.",
    ),
    Kind(
        "run_unusual",
        "warning",
        "Compare the run with another forecast. If it is wrong, check the source's unit, and import or write it again.",
    ),
    # The farm and its weather
    Kind(
        "turbines_standing",
        "warning",
        "Have the turbines looked at. If the outage's end is known, enter it with windecho limit add --turbines-out N "
        "--of M --from WHEN --to WHEN, from when they stopped. The forecast already allows for them.",
    ),
    Kind(
        "turbines_silent",
        "warning",
        "Find out whether the turbines run: rows that only repeat themselves count as none. If they stand, enter the "
        "outage from when they stopped, with windecho limit add --turbines-out N --of M --from WHEN --to WHEN.",
    ),
    Kind(
        "outage_not_seen",
        "warning",
        "Ask the site whether the outage is over. If so, end its limit with windecho limit remove.",
    ),
    Kind(
        "farm_stopped",
        "warning",
        "Ask the site why it stands. If the outage's end is known, enter it with windecho limit add.",
        alerts=False,
    ),
    Kind(
        "storm",
        "warning",
        "Tell whoever trades or dispatches the farm. If its turbines stop in a storm, state cut_out for the site.",
    ),
    Kind("ice", "warning", "Ask the site to confirm the ice, and tell whoever trades or dispatches the farm."),
    Kind("ice_likely", "warning", "Tell whoever trades or dispatches the farm that ice may lower its output."),
    # Accuracy
    Kind(
        "forecast_degraded",
        "warning",
        "Compare readings and forecast on the Forecast dashboard, and look for a change in units, capacity, turbines "
        "or the weather source.",
        held_for=EPISODE,
    ),
    Kind(
        "weather_mismatch",
        "warning",
        "Lay the newest weather run beside the measured wind. Peaks that are hours apart mean a wrong time zone, and "
        "speeds 3.6 or 1.9 times too high mean km/h or knots.",
        held_for=EPISODE,
    ),
    Kind(
        "output_low",
        "warning",
        "Ask the site whether the farm is held back, turbines are stopped, or a meter is missing from the sum.",
        held_for=EPISODE,
    ),
    Kind(
        "farm_unavailable",
        "warning",
        "Ask the site whether turbines are stopped. If they run freely, check the power's unit and the anemometer.",
    ),
    Kind(
        "band_coverage_off",
        "warning",
        "Do not size reserves on the bands until they have corrected themselves. If they are too narrow, look for a "
        "change in units, capacity, turbines or the weather source.",
    ),
    Kind(
        "nmae_over_limit",
        "warning",
        "On the Accuracy dashboard, compare the NMAE with the expected one. If they are close, the month's wind is "
        "the cause and nothing is broken.",
    ),
    Kind(
        "mape_over_limit",
        "warning",
        "Check that your contract also leaves out readings under 5% of capacity or 1 m/s, then see on the Accuracy "
        "dashboard when the MAPE rose.",
    ),
)
KINDS = {kind.code: kind for kind in _KINDS}
