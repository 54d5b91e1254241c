"""What became of the schedules that were sent, and what that cost."""
