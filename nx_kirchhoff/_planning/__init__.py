"""The planner of every call with a tolerance, and the goals and sources for numbers with error bars."""
