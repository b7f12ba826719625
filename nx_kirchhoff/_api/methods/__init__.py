"""The methods of `Estimator`, by topic. Each documents a public call, checks its arguments, and runs it."""
