"""What an estimator keeps between calls, and what of it is stored."""

from .embedding import Embedding
from .stored import subject_from, subject_state, subject_state_from_version_1
from .subject import Subject

__all__ = ["Embedding", "Subject", "subject_from", "subject_state", "subject_state_from_version_1"]
