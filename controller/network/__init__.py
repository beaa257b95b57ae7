"""Whole networks: EPANET models as utilities keep them."""
