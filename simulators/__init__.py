"""The simulated plant, its servers, and the `freehead-sim` command."""
