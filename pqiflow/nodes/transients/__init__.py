"""What the default graph adds to the paper, for steps and transients."""
