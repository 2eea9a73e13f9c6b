"""Likelihood and fitting: prepare arrays, run the engine in chunks, adapt, collect, save."""
