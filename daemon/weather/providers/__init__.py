"""The services that weather is fetched from. Each is a `provider.Provider`: the module of its name without dashes.

The settings read the names here, so this module imports none of the providers.
"""

from typing import Literal

ProviderName = Literal["open-meteo"]
