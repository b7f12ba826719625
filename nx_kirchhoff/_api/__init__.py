"""The public calls. They document and check the arguments, and leave the numerics to other folders."""
