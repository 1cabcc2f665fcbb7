"""The models that compete with it: optional layers, sections and a slope."""
