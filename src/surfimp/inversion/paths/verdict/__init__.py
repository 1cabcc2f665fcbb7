"""From samples to values, statuses, findings and an error budget."""
