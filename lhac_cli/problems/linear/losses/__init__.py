"""The losses of `train`, one to a file."""

from lhac_cli.problems.linear.losses.base import Loss
from lhac_cli.problems.linear.losses.logistic import Logistic
from lhac_cli.problems.linear.losses.multinomial import Multinomial
from lhac_cli.problems.linear.losses.squared import Squared

BY_NAME: dict[str, type[Loss]] = {
    "logistic": Logistic,
    "multinomial": Multinomial,
    "squared": Squared,
}
