"""From a traced function to running code. Only `internals` knows JAX's inner workings."""
