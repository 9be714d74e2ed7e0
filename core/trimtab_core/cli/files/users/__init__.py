"""Reads users from CSV, workbooks, JSON and lists of ids."""
