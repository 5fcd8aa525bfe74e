"""The moves that compute a derivation's steps, each with its certificate, and the search among them."""
