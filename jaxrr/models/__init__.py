"""The built-in models, a folder for each, written on the engine's public API."""
