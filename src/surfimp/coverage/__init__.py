"""A transmitter's field and delay over a map of the ground."""
