"""Where the paper's text, followed as printed, gives a wrong number."""

import numpy as np
import pandas as pd

import lariat


def _bregman_link() -> tuple[str, str, float]:
    printed = np.exp(lariat.barrier(np.log([1, 9]), 1).x)
    error = np.abs(printed - lariat.barrier([1, 9], 1, loss="kl").x).max()
    return "3.3", "the link does not carry over to barriers (KL, y = (1, 9), bound 1)", error


def _quadratic_recursion() -> tuple[str, str, float]:
    y = np.random.default_rng(0).normal(size=60)
    a, b, c = 0.0, 1.0, 0.0
    for value in y[:0:-1]:
        a, b, c = a - b, 2 * b - a, c + b * value
    x, alpha = [(c + b * y[0]) / (b - a)], 0.0
    for value in y[:-1]:
        alpha -= x[-1] - value
        x.append(x[-1] - alpha)
    error = np.abs(x - lariat.quadratic(y, 1).x).max()
    return "5", "the recursion on (A, B, c) is unstable (60 points of unit noise)", error


def _unit_cuts() -> tuple[str, str, float]:
    y = [0, 0, 0, 9, 18, 9, 0]
    error = np.abs(lariat.trend_filter(y, 1).x - lariat.trend_filter(y, 2).x).max()
    return "4", "the cuts lie at ±λ, not at ±1 (7 points, λ = 2)", error


def _slack_bound() -> tuple[str, str, float]:
    y = np.array([-0.9, 0, 0, 0.9])
    x = lariat.fused_lasso(y, [0.4, 0.01, 0.4]).x
    error = (np.abs(np.diff(x)) - np.abs(np.diff(y))).max()
    return "C", "the bound on the slacks needs equal λ (4 points)", error


def errata() -> pd.DataFrame:
    checks = _bregman_link, _unit_cuts, _quadratic_recursion, _slack_bound
    return pd.DataFrame([check() for check in checks], columns=["section", "erratum", "error"])
