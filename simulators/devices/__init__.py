"""Drives, meters and PLCs as their links show them, written from the makers' register maps."""
