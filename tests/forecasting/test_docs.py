import re
from dataclasses import fields
from pathlib import Path

from forecasting.models.echo.hyperparameters import EchoOptions

DOCS = Path(__file__).parents[2] / "docs"


def test_the_python_example_runs(capsys):
    (example,) = re.findall(r"```python\n(.*?)```", (DOCS / "python.md").read_text(), re.DOTALL)
    exec(example, {})
    model, median, low, high = capsys.readouterr().out.split()
    assert model == "echo"
    assert 0 < float(low) <= float(median) <= float(high) < 31.5


def test_every_option_of_the_default_model_is_described():
    method = (DOCS / "method.md").read_text()
    assert [option.name for option in fields(EchoOptions) if f"`{option.name}`" not in method] == []
