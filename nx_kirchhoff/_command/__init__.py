"""The command nx-kirchhoff."""

from .cli import main

__all__ = ["main"]
