"""What a notebook calls: `fit`, `load` and `GroundWaveModel`."""
