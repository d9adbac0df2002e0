"""The ways to choose and accept steps."""
