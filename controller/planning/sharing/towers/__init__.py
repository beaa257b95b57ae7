"""Load sharing where towers store water, which ties the periods together."""
