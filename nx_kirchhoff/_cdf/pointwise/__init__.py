"""The paper's own procedure, method="pointwise"."""
