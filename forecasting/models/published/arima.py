"""arima: Box-Jenkins, with the order chosen automatically."""

import re
import warnings
from dataclasses import dataclass
from importlib.util import find_spec
from itertools import product

import numpy as np
from scipy.signal import lfilter

from forecasting.arrays import Floats
from forecasting.errors import WindechoError
from forecasting.models.base import NotEnoughHistory
from forecasting.models.published.options import WindowOptions
from forecasting.models.published.window import Cases, Recent, WindowModel

ORDERS = tuple(product(range(1, 4), range(2), range(3)))  # (p, d, q)


@dataclass(frozen=True)
class ArimaOptions(WindowOptions):
    order: str = "auto"  # or "p-d-q", such as "2-0-1"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not re.fullmatch(r"auto|\d-[012]-\d", self.order):
            raise ValueError(f'order is "{self.order}". Use "auto", or p-d-q such as "2-0-1"')
        if find_spec("statsmodels") is None:
            raise WindechoError('the model arima needs statsmodels. In windecho\'s folder, run: pip install ".[study]"')


class Arima(WindowModel[Floats]):
    """Once fitted, the forecast is a linear function of the last day's readings."""

    Options = ArimaOptions

    @property
    def spans(self) -> dict[str, int]:
        return {self.target: self.per_day}

    def train(self, cases: Cases) -> Floats:
        history = cases.history.between(cases.history.start, int(cases.recent.issued[cases.validation][0]))
        values = history.column(self.target)[np.isfinite(history.column(self.target))]  # gaps are closed up
        windows = cases.recent.lags[self.target][cases.validation]
        outcomes = cases.future(self.target, self.series.leads)[cases.validation]
        orders = ORDERS if self.options.order == "auto" else [tuple(map(int, self.options.order.split("-")))]
        least, best = np.inf, None
        for order in orders:
            if (coefficients := _autoregression(values, order, self.per_day)) is not None:
                weights = _lead_weights(coefficients, self.series.leads)
                if (loss := float(np.nanmean((windows @ weights - outcomes) ** 2))) < least:
                    least, best = loss, weights
        if best is None:
            raise NotEnoughHistory(f"no stable ARIMA model of order {self.options.order} fits these readings")
        return best

    def extrapolate(self, recent: Recent) -> Floats:
        forecasts: Floats = recent.lags[self.target] @ self.weights
        return forecasts


def _autoregression(values: Floats, order: tuple[int, ...], length: int) -> Floats | None:
    """The fitted model as the weight of each past value on the next, newest first. None if it is unstable."""
    from statsmodels.tsa.arima.estimators.hannan_rissanen import hannan_rissanen

    p, d, q = order
    try:
        with warnings.catch_warnings(action="ignore"):  # an unfit order is simply passed over
            fitted = hannan_rissanen(np.diff(values, d), p, q, demean=False, unbiased=False)[0]
        if not (fitted.is_stationary and fitted.is_invertible):
            return None
    except (ValueError, np.linalg.LinAlgError):
        return None
    polynomial = (fitted.ar_poly * np.polynomial.Polynomial([1, -1]) ** d).coef
    coefficients: Floats = -lfilter(polynomial, fitted.ma_poly.coef, np.eye(length + 1)[0])[1:]
    if d:
        coefficients += (1 - coefficients.sum()) / length  # the window's mean stands for the values before it
    return coefficients


def _lead_weights(coefficients: Floats, leads: int) -> Floats:
    """(age, lead): the recursion, unrolled."""
    known = np.eye(len(coefficients))  # each column is one value, newest first, as a sum of the readings
    for _ in range(leads):
        known = np.column_stack([known[:, : len(coefficients)] @ coefficients, known])
    return known[:, :leads][:, ::-1].copy()
