"""`freehead-sim demo`: an example site through its day."""
