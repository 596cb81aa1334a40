"""The paper's two filter stages and the analytic signal."""
