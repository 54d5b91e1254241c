import re
from dataclasses import fields
from pathlib import Path

import pytest
from matplotlib import pyplot

from forecasting.models.echo.hyperparameters import EchoOptions
from windecho.keywords import Keywords

DOCS = Path(__file__).parents[2] / "docs"
PYTHON = (DOCS / "python.md").read_text()
WITH_FRAMES, WITH_ARRAYS = re.findall(r"```python\n(.*?)```", PYTHON, re.DOTALL)


@pytest.mark.filterwarnings("error::windecho.WindechoWarning")
def test_the_example_with_frames_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(WITH_FRAMES, names)
    pyplot.close("all")
    assert len(names["forecast"]) == 24
    assert set(names["forecast"]["model"]) == {"echo+weather"}
    assert names["past"]["issued"].nunique() == 5
    assert names["scores"]["nmae"] < names["scores"]["persistence_nmae"] / 2
    assert (tmp_path / "forecast.png").read_bytes().startswith(b"\x89PNG")


def test_every_keyword_is_described():
    assert [key for key in Keywords.__annotations__ if f"`{key}" not in PYTHON] == []


def test_the_example_with_arrays_runs(capsys):
    exec(WITH_ARRAYS, {})
    model, median, low, high = capsys.readouterr().out.split()
    assert model == "echo"
    assert 0 < float(low) <= float(median) <= float(high) < 31.5


def test_every_option_of_the_default_model_is_described():
    method = (DOCS / "method.md").read_text()
    assert [option.name for option in fields(EchoOptions) if f"`{option.name}`" not in method] == []
