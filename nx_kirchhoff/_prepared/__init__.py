"""What an estimator keeps between calls, and what of it is stored."""
