"""Soundings in their thousands: their real errors, whether layers can explain them, and those layers."""
