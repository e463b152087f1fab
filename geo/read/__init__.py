"""Readers that take files as people have them."""
