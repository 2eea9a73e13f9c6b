"""Where chains and replicates run: threads, other processes or a cluster."""
