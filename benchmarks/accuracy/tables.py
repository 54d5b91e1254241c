"""The scores as Markdown."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean

from benchmarks.accuracy.cases import Case
from benchmarks.accuracy.peers import TREES

Scores = dict[str, float]


@dataclass(frozen=True)
class Result:
    case: Case
    ours: Scores
    peers: dict[str, Scores]

    def ratio(self, score: str) -> float:
        """To whichever peer is best at this score."""
        return self.ours[score] / min(peer[score] for peer in self.peers.values() if score in peer)

    def errors(self) -> list[str]:
        best = min(self.peers, key=lambda name: self.peers[name]["error"])
        return [f"{self.ours['error']:.2f}", f"{best} {self.peers[best]['error']:.2f}", f"{self.ratio('error'):.3f}"]


def day_ahead(results: list[Result]) -> Iterator[str]:
    yield "## The day ahead\n"
    yield "| Case | Period | Hours ahead | Error | Best peer | Ratio | Pinball loss, ratio | 95% band covers |"
    yield "|---|---|---|--:|---|--:|--:|--:|"
    for result in results:
        case, sale = result.case, result.case.sale
        when = f"{case.start:%Y-%m} to {sale.last_day:%Y-%m}", f"{sale.notice} to {sale.notice + 24}"
        bands = f"{result.ratio('pinball'):.3f}", f"{result.ours['covers']:.1f}%"
        yield _row(case.title, *when, *result.errors(), *bands)
    yield _row("**Mean**", "", "", "", "", _mean(results, "error"), _mean(results, "pinball"), "") + "\n"


def next_24_hours(results: list[Result]) -> Iterator[str]:
    yield "## The next 24 hours\n"
    bands = "95% band covers", f"Interval score, to {TREES}'s"
    yield _row("Case", "Step, from", "Error", "Best peer", "Ratio", "First lead, ratio", *bands)
    yield "|---|---|--:|---|--:|--:|--:|--:|"
    for weather, title in ((False, "**Without weather**"), (True, "**With weather**")):
        group = [result for result in results if result.case.weather == weather]
        for result in group:
            case = result.case
            step = "1 h" if case.minutes == 60 else f"{case.minutes} min"
            rest = f"{result.ratio('first_lead'):.3f}", f"{result.ours['covers']:.1f}%"
            yield _row(case.title, f"{step}, {case.start}", *result.errors(), *rest, f"{result.ratio('interval'):.3f}")
        if group:
            first_lead, interval = _mean(group, "first_lead"), _mean(group, "interval")
            yield _row(title, "", "", "", _mean(group, "error"), first_lead, "", interval)
    yield ""


def all_peers(results: list[Result]) -> Iterator[str]:
    names = [*dict.fromkeys(name for result in results for name in result.peers)]
    yield "## Each peer's error\n"
    yield _row("Case", *names)
    yield "|---" + "|--:" * len(names) + "|"
    for result in results:
        errors = (f"{result.peers[name]['error']:.2f}" if name in result.peers else "" for name in names)
        yield _row(f"`{result.case.name}`", *errors)


def _mean(results: list[Result], score: str) -> str:
    return f"**{fmean(result.ratio(score) for result in results):.3f}**"


def _row(*cells: str) -> str:
    return "|" + "".join(f" {cell} |" if cell else " |" for cell in cells)
