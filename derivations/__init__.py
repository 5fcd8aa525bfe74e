"""The mathematics, one topic a file, written with the same API as a user's own derivation."""
