"""Gets what was issued to where it is wanted, through outages and kills."""
