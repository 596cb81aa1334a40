"""General blocks that fit any pipeline."""
