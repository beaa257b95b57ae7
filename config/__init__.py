"""The site file's schema and loading, units, and the example sites."""
