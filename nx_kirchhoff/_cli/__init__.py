"""The command ``nx-kirchhoff``: its flags, and its output as tables, CSV, JSON and plots."""
