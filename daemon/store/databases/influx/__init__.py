"""InfluxDB 1, 2 and 3, through the one dialect that all speak: InfluxQL on /query and line protocol on /write."""

from daemon.store.databases.influx.influxdb import InfluxDB

__all__ = ["InfluxDB"]
