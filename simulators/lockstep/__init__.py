"""The control cycle in lockstep with a plant model outside the program: a JSON line in, a JSON line out."""
