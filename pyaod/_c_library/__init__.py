"""Finding the C library, and writing tables and scenes for it. The build adds include/ and lib/."""
