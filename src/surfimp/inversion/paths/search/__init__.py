"""The parts of the global search: its record, the receiver's floor, the exact field, and other minima."""
