"""What all the numerics run on: jobs and where they execute, checks of arguments, reports, and pickling."""
