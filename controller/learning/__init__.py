"""Curves fitted to logs: on request, and by the daemon from its own record."""
