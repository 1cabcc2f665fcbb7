"""What a campaign's paths have in common: parameters, levels, a receiver's faults and a mast's pattern."""
