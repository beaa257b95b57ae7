"""Field links, signals with quality, and drive state machines."""
