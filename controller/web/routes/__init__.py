"""The routes. All are coroutines, so they see the daemon between two of its steps, from its own thread."""
