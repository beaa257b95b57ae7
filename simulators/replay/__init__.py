"""`freehead-sim replay`: a logged demand, met by the real controller on the simulated plant."""
