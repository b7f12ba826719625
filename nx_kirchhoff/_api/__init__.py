"""The public calls. They check arguments, and hold no numerics."""
