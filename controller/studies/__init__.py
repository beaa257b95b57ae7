"""Design studies: calculations to make before buying anything."""
