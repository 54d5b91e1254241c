"""Real farms' data, which is not part of the project."""

from pathlib import Path

import pytest

DATA = Path(__file__).parents[3] / "shared/data"


def real_data(name: str) -> Path:
    if not (DATA / name).exists():
        pytest.skip(f"needs the real data in ../shared/data/{name}")
    return DATA / name
