"""Whole books, over many scenarios, on threads or on other machines."""
