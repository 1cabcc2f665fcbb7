"""One field of layer parameters under all paths, soundings and drill holes."""
