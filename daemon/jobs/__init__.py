"""The daemon's work: cycles, trainings and deliveries. Time is an argument throughout."""
