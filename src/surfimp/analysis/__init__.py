"""A campaign's steps from paths to tables, in memory. The workflow and the Python API both call them."""
