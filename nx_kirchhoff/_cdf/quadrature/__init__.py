"""The CDF by stochastic Lanczos quadrature: from a run, through Gauss rules, to a curve with its error."""
