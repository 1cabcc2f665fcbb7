"""What paths tell each other."""
