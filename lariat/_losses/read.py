"""The argument `loss`, in all its spellings."""

from typing import Any, Literal

from .. import plq
from .bregman import BREGMAN, from_link
from .likelihoods import LIKELIHOODS
from .loss import SQUARED, Loss, Map
from .robust import HUBER, from_curve

RobustLoss = Literal["huber", "absolute"] | plq.Curve
BregmanLoss = Literal["kl", "binary_entropy", "itakura_saito"] | tuple[Map, Map]
TrendLoss = Literal["squared", "poisson", "logistic"] | RobustLoss
AnyLoss = TrendLoss | BregmanLoss

NAMED: dict[str, Loss] = {
    "squared": SQUARED,
    **LIKELIHOODS,
    "huber": HUBER,
    "absolute": from_curve(plq.absolute()),
    **BREGMAN,
}


def read_loss(loss: Any) -> Loss:
    if isinstance(loss, str) and loss in NAMED:
        return NAMED[loss]
    if isinstance(loss, plq.Curve):
        return from_curve(loss)
    if isinstance(loss, (tuple, list)) and len(loss) == 2 and all(map(callable, loss)):
        return from_link(*loss)
    raise ValueError(
        f"loss is {loss!r}; use one of {', '.join(map(repr, NAMED))}, a curve such as "
        "plq.quantile(0.9), or a pair (link, inverse)"
    )
