"""The built-in models, each written on the engine's public API."""
