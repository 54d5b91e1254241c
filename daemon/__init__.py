"""The application: command line, settings, stores, jobs, metrics and pages."""
