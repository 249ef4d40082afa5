"""Random effects integrated out: from a joint `Problem` to the marginal one."""
