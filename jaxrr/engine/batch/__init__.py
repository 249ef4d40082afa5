"""Many fits in one call, and the studies that are made of them."""
