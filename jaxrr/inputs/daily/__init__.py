"""The parts of reading a table by day: its dates, its counts, its seasons and its samples."""
