"""Self-contained HTML reports: the conclusion first, then the evidence."""
