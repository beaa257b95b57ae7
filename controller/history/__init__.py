"""Logs and other tables that users bring."""
