"""Salmon arithmetic on arrays and pandas tables: broods, curves, goals, passage. Reads no files."""
