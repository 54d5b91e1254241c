"""Reads the files of --weather and --outside into named sources."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from daemon.cli.file_hints import file_hints
from daemon.cli.flags import FileOptions, SeriesOptions
from daemon.cli.output import note
from daemon.readings.files.cells import File
from daemon.readings.files.file_reader import read_weather
from daemon.readings.files.hints import Kind
from daemon.readings.files.messages import counted
from daemon.readings.files.outside import read_outside
from forecasting.arrays import Integers
from forecasting.durations import DAY, format_time
from forecasting.errors import WindechoError
from forecasting.series import Series
from forecasting.steps import Steps
from forecasting.weather import Weather, check_source_name

SourceFiles = Mapping[str, tuple[Kind, Sequence[File]]]  # by name, in the order given


def source_files(data: SeriesOptions) -> SourceFiles:
    """Files under one name are one source. Of several without a name, each is a source, named after its file."""
    found: dict[str, tuple[Kind, list[Path]]] = {}
    flags: dict[Kind, list[str] | None] = {"weather": data.weather, "outside": data.outside}
    given = {kind: [_name_and_path(text, kind) for text in dict.fromkeys(texts or ())] for kind, texts in flags.items()}
    taken = {name for pairs in given.values() for name, _ in pairs}
    for kind, pairs in given.items():
        unnamed = sum(not name for name, _ in pairs)
        for given_name, path in pairs:
            name = given_name or _free_name(kind if unnamed == 1 and kind not in taken else path.name, taken)
            if not given_name and name != kind:
                note(f'{path} is a source of its own, "{name}". To join files, give them one name: --{kind} NAME=FILE')
            if found.setdefault(name, (kind, []))[0] != kind:
                raise WindechoError(f'"{name}" names both weather and an outside forecast. Give each its own name')
            found[name][1].append(path)
            taken.add(name)
    return found


def read_sources(
    files: SourceFiles, options: FileOptions, series: Series, steps: Steps, now: int, note: Callable[[str], None]
) -> Weather:
    sources = []
    for name, (kind, paths) in files.items():
        hints = file_hints(options, kind, name, files)
        if kind == "weather":
            source = one_source(name, paths, partial(read_weather, hints=hints, now=now, note=note), note)
        else:
            read = partial(read_outside, hints=hints, now=now, capacity_at=series.capacity_at, note=note)
            source = one_source(name, paths, read, note)
            compare_with_readings(name, source, steps, note)
        if not ((source.times >= steps.start) & (source.times < steps.end + series.horizon)).any():
            named = ", ".join(map(str, paths))
            raise WindechoError(f"{named} covers none of the readings' period. Check both files' dates")
        sources.append(source)
    return Weather.join(sources)


def one_source(
    name: str, paths: Sequence[File], read: Callable[[File], Weather], note: Callable[[str], None] = note
) -> Weather:
    """Files may overlap and correct each other, but two that mostly disagree are two sources."""
    joined = read(paths[0])
    for path in paths[1:]:
        later = read(path)
        _, earlier_rows, later_rows = np.intersect1d(_keys(joined), _keys(later), return_indices=True)
        changes = [abs(joined.column(c)[earlier_rows] - later.column(c)[later_rows]) > 1e-6 for c in later.columns]
        changed = later_rows[np.any(changes, axis=0)]
        if len(changed) > max(6, 0.3 * min(len(joined), len(later))):
            raise WindechoError(
                f"{path}: {counted(len(changed), 'row')} repeat an earlier file's run and time with other values, as "
                f'at {format_time(int(later.times[changed[0]]))}, so both cannot be the source "{name}". '
                "Give each source its own name, or leave out the file that is out of date"
            )
        corrects = f", and its values replace the earlier in {counted(len(changed), 'row')}" * bool(len(changed))
        note(f'  joined to the source "{name}"{corrects}')
        joined = Weather.join([joined.where(~np.isin(_keys(joined), _keys(later))), later])
    return joined.named(name)


def _keys(weather: Weather) -> Integers:
    """One number for each run and time. No lead reaches 2**23 seconds, which is 97 days."""
    return weather.issued * 2**24 + (weather.times - weather.issued)


def _name_and_path(text: str, kind: Kind) -> tuple[str, Path]:
    name, equals, path = (part.strip() for part in text.partition("="))
    if not equals or re.search(r"[/\\~]", name) or Path(text).exists():
        return "", Path(text).expanduser()
    if not name or not path:
        raise WindechoError(f'--{kind} "{text}" lacks a name or a file. Write it like --{kind} north=north.csv')
    return source_name(name, kind), Path(path).expanduser()


def source_name(name: str, kind: Kind) -> str:
    if name in {"weather", "outside", "curve"} - {kind}:
        raise WindechoError(f'--{kind}: "{name}" stands for other files in --column and --unit. Choose another name')
    return check_source_name(name)


def _free_name(file_name: str, taken: set[str]) -> str:
    stem = re.sub(r"\W+", "-", file_name.partition(".")[0]).strip("-")[:30] or "source"
    return next(name for name in (stem, *(f"{stem}-{n}" for n in range(2, len(taken) + 3))) if name not in taken)


def compare_with_readings(name: str, outside: Weather, steps: Steps, note: Callable[[str], None] = note) -> None:
    """Warns of a wrong unit: % of a large farm, or MWh per half hour, passes for MW until compared with readings."""
    within = outside.where((outside.times >= steps.start) & (outside.times < steps.end))
    said, actual = within.column("power"), steps.column("power")[(within.times - steps.start) // steps.step]
    both = ~np.isnan(said + actual)
    if not both.any() or np.ptp(within.times[both]) < 7 * DAY:
        return
    if not 2 / 3 * actual[both].mean() <= said[both].mean() <= 3 / 2 * actual[both].mean():
        note(
            f'  warning: "{name}" averages {said[both].mean():.3g} MW where the readings average '
            f"{actual[both].mean():.3g}. If it is in MWh per row or % of capacity, add --unit {name}.power=MWh or "
            f"--unit {name}.power=%"
        )
