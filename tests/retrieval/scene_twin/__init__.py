"""The fit of the unknowns that a scene shares, in plain NumPy: the twin of csrc/scene_wide."""
