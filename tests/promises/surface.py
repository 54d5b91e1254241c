"""What a program can rely on, as lines of "owner: fact". The same code describes each release and today's product."""

import csv
import inspect
import json
import re
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from typer.main import get_command

import windecho as package
from daemon.cli import app
from daemon.settings import Settings
from forecasting.backtest import backtest
from forecasting.durations import HOUR, parse_time
from forecasting.errors import WindechoError, WindechoWarning
from forecasting.forecast import Forecast, Limit
from forecasting.forecaster import Forecaster
from forecasting.models import MODEL_NAMES, create_model
from forecasting.series import Series
from forecasting.steps import Steps
from forecasting.weather import Weather
from tests.promises.installation import FIRST, INPUTS, metrics
from tests.support.command import windecho
from windecho.keywords import Keywords

_ATTRIBUTES = {
    "Series": "target capacity step horizon levels ramp_share ramp_window cut_out",
    "Steps": "start end step columns",
    "Weather": "issued times columns",
    "Limit": "start end power",
    "Forecast": "issued model times median mean warnings",
}
_FIXED_LABELS = ("target", "lead", "window", "task", "kind", "within", "outcome")  # whose values queries name
_TAGGED_BY_DATA = ("wind_weather", "wind_limit")
_KEYED_BY_DATA = ("leads", "forecasts", "flags", "scores")  # JSON objects whose keys vary


def broken(release, today):
    """Facts that no longer hold, and new demands on what the release had. All else that is new is welcome."""
    release, today = set(release), set(today)
    owners = {line.partition(": ")[0] for line in release}
    gone = [f"gone: {line}" for line in release - today if ": requires " not in line]
    demands = [line for line in today - release if ": requires " in line and line.partition(": ")[0] in owners]
    return sorted(gone + [f"new: {line}" for line in demands])


def commands():
    root = get_command(app)
    inner = {
        f"{name} {word}": command
        for name, group in root.commands.items()
        for word, command in getattr(group, "commands", {}).items()
    }
    for owner, command in {"windecho": root, **root.commands, **inner}.items():
        yield f"{owner}: exists"
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for each in command.params:
            names = [f"argument {arguments.index(each) + 1}"] if each in arguments else each.opts + each.secondary_opts
            usage, _ = each.get_help_record(command.context_class(command)) or ("", "")
            choices = "".join(re.findall(r"\w+(?:\|\w+)+", usage)).replace("|", " ").split()
            for name in names:
                yield f"{owner}: {name} is a switch" if getattr(each, "is_flag", False) else f"{owner}: takes {name}"
                if each.required:
                    yield f"{owner}: requires {name}"
                elif each.default is not None:
                    yield f"{owner}: {name} defaults to {each.default}"
                if each.multiple or each.nargs == -1:
                    yield f"{owner}: {name} repeats"
                if each.envvar:
                    yield f"{owner}: {name} may come from ${each.envvar}"
                yield from (f"{owner}: {name} may be {choice}" for choice in choices)


def settings():
    schema = Settings.model_json_schema()

    def forms(node):
        """The node, and all that it may stand for or list."""
        yield node
        if "$ref" in node:
            yield from forms(schema["$defs"][node["$ref"].rpartition("/")[2]])
        for inner in [*node.get("anyOf", ()), *([node["items"]] if "items" in node else ())]:
            yield from forms(inner)

    def table(path, node):
        owner = f"[{'.'.join(path)}]" if path else "file"
        yield from (f"{owner}: requires {key}" for key in node.get("required", ()))
        for key, value in node.get("properties", {}).items():
            yield f"{owner}: takes {key}"
            if value.get("default") is not None:
                yield f"{owner}: {key} defaults to {json.dumps(value['default'])}"
            for form in forms(value):
                choices = [form["const"]] if "const" in form else form.get("enum", ())
                yield from (f"{owner}: {key} may be {choice}" for choice in choices)
                yield from table([*path, key], form)
                if isinstance(named := form.get("additionalProperties"), dict):
                    for inner in forms(named):
                        yield from table([*path, key, "NAME"], inner)

    yield from table([], schema)
    for name in MODEL_NAMES:  # not their options' defaults, since a model may get better
        model = create_model(name, Series(capacity=30, step=3600))
        yield f"model {name}: exists"
        yield from (f"model {name}: takes {option.name}" for option in fields(model.options))


def python():
    methods = (Steps.between, Forecaster.retrain, Forecaster.observe, Forecaster.predict, Forecast.quantile)
    arrays = (Series, Steps, Weather, Forecaster, Forecast, Limit, backtest, Weather.named, Weather.join, *methods)
    functions = {f"windecho.{name}": getattr(package, name) for name in ("forecast", "backtest", "plot")}
    for owner, public in ({each.__qualname__: each for each in arrays} | functions).items():
        parameters = [each for each in inspect.signature(public).parameters.values() if each.name != "self"]
        for place, each in enumerate(parameters, 1):
            if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
                yield f"{owner}: argument {place} is {each.name}"
            if each.kind in (each.KEYWORD_ONLY, each.POSITIONAL_OR_KEYWORD):
                yield f"{owner}: takes {each.name}="
            if each.default is each.empty and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
                yield f"{owner}: requires {each.name}"
            elif isinstance(each.default, str | int | float | tuple):
                yield f"{owner}: {each.name} defaults to {json.dumps(each.default)}"
    for error in (WindechoError, WindechoWarning):
        yield from (f"{error.__name__}: is a {kind.__name__}" for kind in error.__mro__[1:-1])
        if getattr(package, error.__name__) is error:
            yield f"windecho: has {error.__name__}"
    yield from (f"windecho: takes the keyword {name}=" for name in Keywords.__annotations__)

    # Attributes are looked up on real objects, so that a field may become a property.
    step, start, end = 3600, 1_704_067_200, 1_704_067_200 + 30 * 86400
    series = Series(capacity=31.5, step=step, horizon=6 * step)
    steps = Steps(start, end, step, {"power": 15 + 10 * np.sin(np.arange(30 * 24) / 10)})
    forecaster = Forecaster(series, "reference")
    for history in (steps.between(start, start + step), steps):
        training = forecaster.retrain(history)
        if isinstance(training.outcome, str) and isinstance(training.reason, str):
            yield f"Forecaster.retrain: gives .outcome {json.dumps(training.outcome)} and a .reason"
    limit = Limit(end, end + step, 0.0)
    forecast = forecaster.predict(Weather(), [limit])
    for value in (series, steps, Weather(), limit, forecast):
        owner = type(value).__name__
        yield from (f"{owner}: has .{name}" for name in _ATTRIBUTES[owner].split() if hasattr(value, name))
    yield from (f"Forecast: .warnings has {json.dumps(key)}" for key in forecast.warnings)
    for each in backtest(Forecaster(series, "reference"), steps, None, end - step):
        yield f"backtest: yields a {type(each).__name__}"


def frames():
    """What `import windecho` gives back."""
    readings, weather, vendor = (pd.read_csv(INPUTS / f"{name}.csv.gz") for name in ("south", "gfs", "vendor"))
    given = {"capacity": 30, "horizon": "6h", "timezone": "UTC", "weather": {"gfs": weather}}
    given |= {"outside": {"vendor": vendor}, "option": {"neurons": 8, "weather_neurons": 8, "ensemble": 1}}
    forecast = package.forecast(readings, **given)
    past = package.backtest(readings, start="2024-03-30T01:00Z", issue_every="3h", **given)
    for owner, frame in {"windecho.forecast": forecast, "windecho.backtest": past}.items():
        yield from (f"{owner}: has the column {name}, of kind {frame[name].dtype.kind}" for name in frame)
        yield from _keys(f"{owner} attrs", frame.attrs)
    yield f"windecho.plot: gives {type(package.plot(forecast, ax=Figure().subplots())).__name__}"


def routes(replies):
    for route, reply in replies.items():
        kind = reply.headers["Content-Type"].partition(";")[0]
        yield f"{route}: answers {reply.status} with {kind}"
        if kind == "application/json":
            yield from _keys(route, reply.json())
        elif kind == "text/csv":
            yield from _columns(route, reply.data.decode())


def served_metrics(replies):
    """With those that only trouble brings. Another test holds the reference to exactly what can be served."""
    reference = (Path(__file__).parents[2] / "docs/metrics.md").read_text()
    yield from (f"{name}: is in the reference" for name in re.findall(r"`(windecho_\w+)", reference))
    for family in metrics(replies):
        for name, labels, *_ in family.samples:
            yield f"{name}: is a {family.type}"
            yield from (f"{name}: has the label {label}" for label in labels)
            yield from (f"label {label}: may be {labels[label]}" for label in _FIXED_LABELS if label in labels)


def files(folder):
    data = (INPUTS / "north.csv.gz", "--capacity", 30, "--horizon", "6h", "--model", "reference")
    succeed("backtest", *data, "--from", "2024-03-29", "--cores", 1, "--out", folder)
    yield from (f"backtest: writes {file.name}" for file in folder.iterdir())
    yield from _columns("forecasts.csv", (folder / "forecasts.csv").read_text())
    yield from _keys("scores.json", json.loads((folder / "scores.json").read_text()))
    yield from _columns("forecast --format csv", succeed("forecast", *data, "--format", "csv"))
    yield from _keys("forecast --format json", json.loads(succeed("forecast", *data, "--format", "json")))


def measurements(installation, influx):
    """As an empty InfluxDB has them after the imports, the limits, one cycle and any schedule that is due then."""
    with installation.with_inputs().daemon(parse_time(FIRST) - HOUR) as daemon:
        assert daemon.once() == daemon.send_schedules(patient=False) == []
    for name in (row["name"] for row in influx.query(installation.database, "SHOW MEASUREMENTS")):
        for row in influx.query(installation.database, f'SHOW FIELD KEYS FROM "{name}"'):
            yield f"{name}: has the {row['fieldType']} field {row['fieldKey']}"
        for tag in (row["tagKey"] for row in influx.query(installation.database, f'SHOW TAG KEYS FROM "{name}"')):
            values = influx.query(installation.database, f'SHOW TAG VALUES FROM "{name}" WITH KEY = "{tag}"')
            yield f"{name}: has the tag {tag}"
            if name not in _TAGGED_BY_DATA:
                yield from (f"{name}: {tag} may be {row['value']}" for row in values)


def succeed(*arguments):
    result = windecho(*arguments)
    assert result.code == 0, result.err
    return result.out


def _columns(owner, text):
    return [f"{owner}: has the column {name}" for name in next(csv.reader(text.splitlines()))]


def _keys(owner, value, path=""):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _keys(owner, inner, f"{path}.{'*' if path.rpartition('.')[2] in _KEYED_BY_DATA else key}")
    elif isinstance(value, list):
        for inner in value:
            yield from _keys(owner, inner, f"{path}[]")
    if path and value is not None and not path.endswith("[]"):
        kinds = {dict: "an object", list: "a list", str: "text", bool: "true or false"}
        yield f"{owner}: {path} is {kinds.get(type(value), 'a number')}"
