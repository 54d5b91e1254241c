"""Reading in: from the rows of a farm's own schema to steps. The mapping of its signals belongs here."""
