"""What each pump was told, and did."""
