"""The C target: its emitter, and building and loading what it emits. Private."""
