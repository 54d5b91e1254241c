"""What is wrong at a site. Its state, pages, log, alerts and schedules' notes all come from `listing.conditions_of`."""
