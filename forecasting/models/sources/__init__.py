"""From the sources to one estimate of the target: a generic curve for each, their drift, and their weights."""
