"""From a model's quantiles to an issued forecast, with its limits and warnings."""
