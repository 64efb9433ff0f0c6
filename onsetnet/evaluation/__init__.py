"""Scoring against reference labels."""
