"""The comparison of the four methods."""
