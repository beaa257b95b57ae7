"""The `freehead` command: a module for each subcommand."""
