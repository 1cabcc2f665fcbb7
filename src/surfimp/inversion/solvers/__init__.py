"""Search, lmfit and sampling. They know nothing of ground."""
