"""A month's schedules as they were sent, against what was produced."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np
from markupsafe import Markup

from daemon.market.settlement.outturn import SentDay
from daemon.readings.files.messages import counted
from daemon.reports import charts
from daemon.reports.charts import BLUE, MUTED
from daemon.reports.page import ABSENT, Report, ReportTable, Section, duration, listed, number, percent
from daemon.settings.site_table import Producer
from daemon.store.schedule_points import Sending
from forecasting.arrays import Floats
from forecasting.durations import MINUTE
from forecasting.scheduling.settlement import TOLERANCES, Costs, Figures, Settlement


@dataclass(frozen=True)
class Month:
    producer: Producer
    schedule: str  # the standing schedule's name
    days: Sequence[tuple[SentDay, Settlement]]
    outside: Mapping[str, Floats]  # by name, MW in each block as known when it was scheduled

    @cached_property
    def blocks(self) -> Settlement:
        return Settlement.join([settled for _, settled in self.days])

    @property
    def costs(self) -> Costs | None:
        prices = self.producer.named.costs
        return Costs(prices.short, prices.over) if prices else None

    def money(self, figures: Figures | None) -> str:
        if not (figures and self.costs and self.producer.named.costs):
            return ABSENT
        digits = 0 if self.costs.short * self.producer.capacity_at(self.days[0][1].starts[:1])[0] >= 10 else 2
        return f"{number(figures.cost(self.costs), digits)} {self.producer.named.costs.currency}".strip()


def month_report(month: Month) -> Report:
    first, last, producer = month.days[0][0].day, month.days[-1][0].day, month.producer
    blocks = month.blocks
    unsettled = Report(
        title=f"{producer.name}: schedules of {first:%B %Y}",
        subtitle=f'The schedule "{month.schedule}" as it was sent for {first.day} to {last.day} {first:%B}, '
        f"in blocks of {duration(int((blocks.ends - blocks.starts).max()))}.",
        headline="Nothing can be settled: no block has both a schedule that arrived and a usable reading.",
        findings=[_punctuality(month), *_gaps(month)],
        figures=[],
        sections=_late_section(month),
        timezone=producer.timezone,
    )
    if (figures := blocks.figures()) is None:
        return unsettled
    capacity = float(blocks.capacity.mean())
    headline = (
        f"The farm produced {_amount(figures.produced)} MWh against {_amount(figures.scheduled)} MWh scheduled. "
        f"{_estimate(figures)}"
        f"A block was typically off by {percent(figures.nmae)} of capacity, or {_amount(figures.nmae * capacity)} MW."
    )
    tiles = [
        (percent(figures.nmae), "Typical deviation (NMAE)"),
        *(
            (percent(share, 0), f"Blocks within {tolerance:.0%} of capacity")
            for share, tolerance in zip(figures.within, TOLERANCES, strict=True)
        ),
        *([(month.money(figures), "Cost of the deviations")] if month.costs else []),
    ]
    return replace(
        unsettled,
        headline=headline,
        findings=[
            *_bids(month),
            _cost_finding(month, figures),
            *(_outside_finding(month, name) for name in month.outside),
            _loss_finding(blocks),
            *unsettled.findings,
        ],
        figures=tiles,
        sections=[_figures_section(month), *_outside_sections(month), _days_section(month), *unsettled.sections],
    )


def _amount(value: float) -> str:
    return number(value, 0 if abs(value) >= 1000 else 1 if abs(value) >= 10 else 2)


def _estimate(figures: Figures) -> str:
    if not figures.estimated:
        return ""
    return (
        f"Only {_amount(figures.produced - figures.estimated)} MWh of that was measured: {_amount(figures.estimated)} "
        f"MWh, or {percent(figures.estimated / figures.produced)}, is an estimate for turbines that sent no readings. "
    )


def _bids(month: Month) -> list[str]:
    levels = sorted({each.level for each in _sendings(month) if each.sent} - {0, 0.5})
    return [
        f"Schedules were set {'low' if level < 0.5 else 'high'} on purpose, so that the farm would fall short in "
        f"{level:.0%} of the blocks."
        for level in levels
    ]


def _cost_finding(month: Month, figures: Figures) -> str:
    short, over = _amount(figures.short), _amount(figures.over)
    energy = f"It fell short by {short} MWh in some blocks, and ran over by {over} MWh in others."
    if not (costs := month.costs):
        return f"{energy} To see what that cost, set costs for the site."
    prices = f"{costs.short:g} for each MWh short and {costs.over:g} for each over"
    return f"{energy} That cost {month.money(figures)}, at {prices}."


def _outside_finding(month: Month, name: str) -> str:
    ours, theirs = (blocks.figures() for blocks in month.blocks.beside(month.outside[name]))
    if not (ours and theirs):
        whose = ", at every site," * month.producer.is_portfolio
        return (
            f'The outside forecast "{name}" is not scored: none known{whose} when a schedule was made covers a block.'
        )
    cost = f" It would have cost {month.money(theirs)}, against {month.money(ours)}." * bool(month.costs)
    return (
        f'The outside forecast "{name}" was off by {percent(theirs.nmae)} and the schedules by {percent(ours.nmae)}, '
        f"in the {counted(ours.blocks, 'block')} that both cover.{cost}"
    )


def _loss_finding(blocks: Settlement) -> str:
    stops, curtailment = blocks.energy(blocks.lost_to_stops), blocks.energy(blocks.lost_to_curtailment)
    if not blocks.held_back.any() and not blocks.lost.any():
        return "The readings and the entered limits show no stop and no curtailment."
    finding = (
        f"The farm was held back in {counted(int(blocks.held_back.sum()), 'block')}. It lost an estimated "
        f"{_amount(stops)} MWh to stopped turbines, and {_amount(curtailment)} MWh to curtailment and caps."
    )
    if ice := blocks.energy(blocks.lost_to_ice):
        finding += f" Ice on the blades cost another {_amount(ice)} MWh, going by the power curve in frost."
    if flat := int(blocks.flat.sum()):
        finding += (
            f" In {counted(flat, 'block')} the only sign is that the output did not change for 8 h or more. "
            "If the meter was frozen instead, their figures are wrong."
        )
    return finding


def _sendings(month: Month) -> list[Sending]:
    return [sending for sent, _ in month.days for sending in sent.sendings]


def _punctuality(month: Month) -> str:
    sendings = [each for each in _sendings(month) if not each.replayed]
    if replayed := len(_sendings(month)) - len(sendings):
        afterwards = f"{counted(replayed, 'schedule')} did not go out at the time, but came from a replay."
        return f"{afterwards} {_lateness(sendings)}" if sendings else afterwards
    return _lateness(sendings)


def _lateness(sendings: Sequence[Sending]) -> str:
    late, never = sum(each.sent > each.deadline for each in sendings), sum(not each.sent for each in sendings)
    if not late + never:
        return f"{counted(len(sendings), 'schedule')} went out, none of them late."
    return f"Of {counted(len(sendings), 'schedule')}, {late} arrived late" + f" and {never} never" * bool(never) + "."


def _gaps(month: Month) -> list[str]:
    """Sentences on what the figures leave out, and on what makes them look better than they are."""
    blocks, gaps = month.blocks, []
    if days := [str(sent.day.day) for sent, _ in month.days if np.isnan(sent.blocks.power).all()]:
        energy = _amount(blocks.energy(np.where(np.isnan(blocks.scheduled), blocks.produced, np.nan)))
        which = f" ({listed(days)})" * (len(days) <= 10)
        gaps.append(f"No schedule arrived for {counted(len(days), 'day')}{which}. Their {energy} MWh are left out.")
    if (unread := np.isnan(blocks.produced) & ~np.isnan(blocks.scheduled)).any():
        energy = _amount(blocks.where(unread).energy(blocks.scheduled[unread]))
        gaps.append(
            f"No usable reading came for {counted(int(unread.sum()), 'block')}. Their {energy} MWh are left out."
        )
    if begun := sum(sent.begun for sent, _ in month.days):
        gaps.append(f"{counted(begun, 'block')} had begun when their schedule arrived. They count like the others.")
    return gaps


def _figures_section(month: Month) -> Section:
    blocks = month.blocks
    columns = [_cells(month, part.figures()) for part in (blocks, blocks.where(~blocks.held_back))]
    return Section(
        "The month",
        "Every block counts. Beside them are the same figures without the blocks in which the farm was held back.",
        table=_figures_table(["", "All blocks", "Not held back"], columns),
        note="Deviations are shares of the capacity. Stops and curtailment are known from the wind speed, the "
        "turbines' rows or count, set-points and limits: a stop that none of these shows counts as a calm.",
    )


def _outside_sections(month: Month) -> list[Section]:
    sections = []
    for name, power in month.outside.items():
        both = month.blocks.beside(power)
        columns = [_cells(month, part.figures()) for part in (*both, *(own.where(~own.held_back) for own in both))]
        if columns[0]:
            header = ["", "Schedule", "Outside", "Schedule, not held back", "Outside, not held back"]
            sections.append(
                Section(
                    f'Beside the outside forecast "{name}"',
                    "As if each schedule had been replaced by the newest outside forecast known when it was made. "
                    "Only the blocks that both cover count.",
                    table=_figures_table(header, columns),
                    note="The schedules may draw on the outside forecast. They also allow for entered limits and for "
                    "the bid, while the outside forecast is taken as it came.",
                )
            )
    return sections


def _figures_table(header: list[str], columns: list[list[str]]) -> ReportTable:
    names = [
        "Blocks",
        "Scheduled (MWh)",
        "Produced (MWh)",
        "Of that, estimated (MWh)",
        "Typical deviation (NMAE)",
        "With large ones weighing more (RMSE)",
        "Scheduled too high by (bias)",
        *(f"Blocks within {tolerance:.0%}" for tolerance in TOLERANCES),
        "Short (MWh)",
        "Over (MWh)",
        "Cost",
    ]
    filled = [cells or [ABSENT] * len(names) for cells in columns]
    return ReportTable(header, list(zip(names, *filled, strict=True)))


def _cells(month: Month, figures: Figures | None) -> list[str]:
    if figures is None:
        return []
    return [
        f"{figures.blocks:,}",
        *map(_amount, (figures.scheduled, figures.produced, figures.estimated)),
        *(percent(figures.nmae, 2), percent(figures.rmse, 2), percent(figures.bias, 2, "+")),
        *map(percent, figures.within),
        *map(_amount, (figures.short, figures.over)),
        month.money(figures),
    ]


def _days_section(month: Month) -> Section:
    rows = []
    for sent, settled in month.days:
        figures = settled.figures()
        energies = [
            ABSENT if np.isnan(mw).all() else number(settled.energy(mw), 1)
            for mw in (settled.scheduled, settled.produced)
        ]
        remarks = {
            "no schedule": np.isnan(settled.scheduled).all(),
            "late": any(each.sent > each.deadline for each in sent.sendings),
            "replayed": any(each.replayed for each in sent.sendings),
            "readings missing": np.isnan(settled.produced).any(),
            "partly estimated": (settled.estimated > 0).any(),
            "ice": settled.lost_to_ice.any(),
            "held back": settled.held_back.any(),
        }
        remark = ", ".join(text for text, holds in remarks.items() if holds)
        nmae = percent(figures.nmae) if figures else ABSENT
        rows.append([f"{sent.day:%a} {sent.day.day}", *energies, nmae, month.money(figures), remark])
    table = ReportTable(["Day", "Scheduled (MWh)", "Produced (MWh)", "Typically off by", "Cost", ""], rows)
    return Section("Day by day", "The CSV file beside this one has every block.", [_days_chart(month)], table)


def _days_chart(month: Month) -> Markup:
    axes, days = charts.plot("Day", "MWh", charts.WIDE), np.array([sent.day.day for sent, _ in month.days])
    axes.bar(days - 0.2, [each.energy(each.scheduled) for _, each in month.days], 0.4, color=BLUE, label="Scheduled")
    axes.bar(days + 0.2, [each.energy(each.produced) for _, each in month.days], 0.4, color=MUTED, label="Produced")
    axes.set(xticks=days, xlim=(0.3, max(days[-1], 10) + 0.7))
    axes.grid(False, axis="x")
    return charts.finish(axes, "Energy scheduled and produced on each day")


def _late_section(month: Month) -> list[Section]:
    def clock(time: int) -> str:
        return f"{datetime.fromtimestamp(time, month.producer.zone):%d %b, %H:%M}"

    rows = [
        [each.day, clock(each.deadline), clock(each.sent), duration(-((each.deadline - each.sent) // MINUTE) * MINUTE)]
        if each.sent
        else [each.day, clock(each.deadline), "never", ABSENT]
        for each in _sendings(month)
        if not each.on_time
    ]
    table = ReportTable(["For", "Deadline", "Arrived", "Late by"], rows)
    return [Section("Late schedules", "The daemon's log says why.", table=table)] if rows else []
