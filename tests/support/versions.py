"""InfluxDB 2 and 3 Core, simulated: proxies that impose their documented differences on a real 1.x server."""

from tests.support.stand_in import TOKEN, upstream_name
from tests.support.version2 import Version2
from tests.support.version3 import MAX_FILES, Version3

__all__ = ["MAX_FILES", "TOKEN", "Version2", "Version3", "upstream_name"]
