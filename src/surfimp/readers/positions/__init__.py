"""Where each row was taken."""
