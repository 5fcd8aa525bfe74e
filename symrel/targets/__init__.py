"""Generated code: one plan, which numpy/ and c/ print."""
