"""What every stage runs on: jobs, tolerances, checks of arguments, and pickling."""
