"""Transforms and compiled passes over a field. Nothing else knows how it is laid out in memory."""
