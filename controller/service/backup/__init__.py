"""One archive of a site, its files, its state and its record; and a site made again from one."""
