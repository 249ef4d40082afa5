"""The kinds of data that models take, the rules they keep, and their readers."""
