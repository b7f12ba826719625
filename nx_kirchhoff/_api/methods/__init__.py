"""The methods of `Estimator`, by prepared. They check arguments, open a job, and call the numerics."""
