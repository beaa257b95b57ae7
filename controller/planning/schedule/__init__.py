"""The cheapest hourly pump schedule of an EPANET model for a day."""
