"""Errors and file handling that every other package uses. Internal."""
