"""Start the chains, tune their moves, and run them in chunks."""
