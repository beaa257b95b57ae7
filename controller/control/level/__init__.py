"""The law for towers."""
