"""The second opinion: sampling, multiple precision and ball arithmetic."""
