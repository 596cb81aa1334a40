"""Private: reads, checks, builds and runs graphs, on one recording or a batch, in this process."""
