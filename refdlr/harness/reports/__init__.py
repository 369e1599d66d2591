"""A report as a file for people or for a CI service."""
