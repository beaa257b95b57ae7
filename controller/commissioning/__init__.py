"""Commissioning: reading a real site without writing to it, and diagnosing its wiring."""
