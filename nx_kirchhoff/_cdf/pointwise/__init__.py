"""method="pointwise": the eigenvalue CDF as Barthelmé et al. (arXiv:2507.19164) compute it.

`procedure` samples four moments at each q of a grid. `pointwise` turns them into a value of the CDF, with
bounds from `markov` and a prediction from `maxent`.
"""
