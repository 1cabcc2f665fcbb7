"""The models that compete with a path's best uniform layers: optional parts, sections, a slope and a half-space."""
