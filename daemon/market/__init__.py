"""What a farm tells the market: its limits, its schedules, their formats and transports, and their settlement."""
