"""The law for dictating points."""
