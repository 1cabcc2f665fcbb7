"""From a stated ground to curves, simulated campaigns and survey plans."""
