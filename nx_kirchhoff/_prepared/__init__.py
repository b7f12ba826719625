"""What an estimator keeps between calls, and what of it is stored."""

from .subject import Subject

__all__ = ["Subject"]
