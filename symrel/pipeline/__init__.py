"""Runs the stages in order: derive, check, emit, measure, write. Private."""
