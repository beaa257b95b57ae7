"""What a column is: its role and its unit."""
