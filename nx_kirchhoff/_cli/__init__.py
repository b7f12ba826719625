"""The command nx-kirchhoff."""
