"""What the parsers share: unpacking archives, decoding text, splitting fields and indexing node labels."""
