"""Linear solves with A + shift·I. `solver.py` chooses among the methods in `routes.py`, and checks them."""
