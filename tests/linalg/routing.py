"""Prices that send a small system down the route that a large one would take."""

from nx_kirchhoff._linalg.solvers import routes

ROUTES = {"factors": routes.ByFactors, "approximate": routes.ByApproximate, "diagonal": routes.ByDiagonal}


def prefer(name, monkeypatch):
    """The other routes are too dear to be chosen, or to come to the rescue."""
    for route in {*ROUTES.values(), routes.ByInverse} - {ROUTES[name]}:
        monkeypatch.setattr(route, "price", lambda *_: 1e30)
