"""The formats of a schedule's file."""
