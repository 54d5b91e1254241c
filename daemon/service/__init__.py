"""The long-running process around the daemon: its scheduler, signals and systemd, and the demo."""
