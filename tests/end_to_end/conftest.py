from importlib.util import find_spec

# The simulator needs EPANET, which has no wheel for ARM Linux.
collect_ignore_glob = [] if find_spec("epanet_plus") else ["test_*.py"]
