"""The default model: echo state networks on the readings and on the weather. docs/method.md explains it."""

from forecasting.models.echo.model import Echo

__all__ = ["Echo"]
