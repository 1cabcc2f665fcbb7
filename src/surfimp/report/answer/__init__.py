"""The answer in tables and sentences, for the terminal, the page and a notebook."""
