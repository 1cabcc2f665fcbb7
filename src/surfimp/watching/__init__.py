"""`surfimp watch`: an answer for each path while its files are still being written."""
