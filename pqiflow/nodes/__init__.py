"""Private: the processing nodes. Each plainly named module in a subfolder is one node type."""
