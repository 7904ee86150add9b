"""Solvers for one superframe: the fast one, and the paper's ILP and FCP as baselines."""
