"""Each stage once, in memory. The API calls them in turn, and a rule calls one."""
