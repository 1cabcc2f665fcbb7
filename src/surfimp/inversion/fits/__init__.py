"""Free δ, layers and sections, each a use of `routine`; and what paths share."""
