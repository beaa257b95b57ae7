"""The simulated waterworks. It shares no control, planning, pump or driver code with the controller."""
