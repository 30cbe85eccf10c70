"""What a learner returns, and its file format."""
