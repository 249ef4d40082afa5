"""Maximum likelihood in JAX for salmon run reconstruction and escapement goals."""

__version__ = "0.1.0"
