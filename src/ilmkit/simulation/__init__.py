"""Drivers of the exact simulator, control policies, and random contact networks."""
