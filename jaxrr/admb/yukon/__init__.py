"""The hand-written stand-in for the Yukon program: its names, its .dat and its proj.ctl."""
