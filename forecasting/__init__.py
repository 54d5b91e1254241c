"""The science: arrays in and out, with no clock, network, disk or settings file."""
