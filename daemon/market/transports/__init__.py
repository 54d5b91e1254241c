"""The ways in which a schedule's file reaches its receiver."""
