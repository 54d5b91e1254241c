"""Database drivers: InfluxDB and an embedded SQLite file, behind one interface of points. They know no wind."""
