"""What each part of the forecast earns."""
