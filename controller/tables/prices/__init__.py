"""Day-ahead prices, as the markets publish them."""
