"""From a file's rates or time stamps to one uniform sample rate."""
