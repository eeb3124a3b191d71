"""Options as frozen dataclasses, validated once, whether they came from flags, YAML or Python."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, TypeVar

from lhac_cli.errors import OptionError
from lhac_cli.memory import parse_size

LOSSES = ("logistic", "multinomial", "squared")
METHODS = ("tuned", "paper")
# The parts that `tuned` adds to the paper's method; docs/algorithm.md describes them.
REFINEMENTS = (
    "restricted_pairs", "diagonal", "mean_term", "face_steps", "pool", "exact_curvature",
    "hessian_products", "rescue",
)  # fmt: skip

Kind = TypeVar("Kind", bound="Settings")


@dataclass(frozen=True)
class Settings:
    """What `train`, `sics` and `minimize` share. None stands for a default that depends on data."""

    lam: float | None = None
    lam_ratio: float | None = None
    select: str | None = None
    path: bool = False
    n_lams: int | None = None
    lam_min_ratio: float | None = None
    folds: int = 5
    seed: int = 0
    eps: float = 1e-6
    lbfgs_memory: int | None = None
    ws_fraction: float | None = None
    method: str = "tuned"
    max_iter: int = 10_000
    max_time: float | None = None
    threads: int | None = None
    max_memory: int | None = None
    allow_unconverged: bool = False
    scheduler: str | None = None
    # Refinements to leave out, for measuring what each one buys. Not a public option.
    _without: tuple[str, ...] = ()

    selectors: ClassVar[tuple[str, ...]] = ()
    lam_choices: ClassVar[tuple[str, ...]] = ("lam", "lam_ratio", "select")

    @classmethod
    def of(cls: type[Kind], options: Mapping[str, Any]) -> Kind:
        """Build from keywords. None means the default; an unknown name is an error."""
        known = [field.name for field in fields(cls)]
        for name in options:
            if name not in known:
                raise OptionError(f"unknown option {name!r}{suggestion(name, known)}")
        return cls(**{name: value for name, value in options.items() if value is not None})

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            if value is not None and name in _RULES:
                convert, holds, wanted = _RULES[name]
                try:
                    converted = convert(value)
                except (TypeError, ValueError, OverflowError):
                    converted = None
                if converted is None or not holds(converted):
                    raise OptionError(f"{flag(name)} must be {wanted}, not {value!r}")
                object.__setattr__(self, name, converted)
        if self.select is not None and self.select not in self.selectors:
            raise OptionError(f"--select must be {_either(self.selectors)}, not {self.select!r}")
        self._check_choice_of_lam()

    def uses(self, refinement: str) -> bool:
        return self.method == "tuned" and refinement not in self._without

    def _check_choice_of_lam(self) -> None:
        given = [name for name in self.lam_choices if getattr(self, name) is not None]
        if len(given) > 1:
            raise OptionError(f"{' and '.join(map(flag, given))} each set λ; give one of them")
        if self.path and given not in ([], ["select"]):
            raise OptionError(
                f"--path makes its own values of λ; drop {flag(given[0])}, "
                "and shape the path with --n-lams and --lam-min-ratio"
            )
        if not self.path and not given:
            ways = _either([*map(flag, self.lam_choices), "--path"])
            raise OptionError(f"λ is not set; give {ways} (to start with, try --lam-ratio 0.1)")


@dataclass(frozen=True)
class TrainSettings(Settings):
    c: float | None = None
    loss: str = "logistic"
    intercept: bool = False
    l2: float = 0.0
    positive: bool = False
    standardize: bool = False
    # "balanced", or a weight per label; the text `LABEL=W,...` becomes such a mapping.
    class_weight: str | Mapping[Any, float] | None = None

    selectors = ("cv", "cv1se")
    lam_choices = (*Settings.lam_choices, "c")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.class_weight is not None and self.loss == "squared":
            raise OptionError("--loss squared has no classes; use --sample-weights instead")


@dataclass(frozen=True)
class SicsSettings(Settings):
    samples: bool = False
    transpose: bool = False
    correlation: bool = False
    penalize_diagonal: bool = True
    n_samples: int | None = None

    selectors = ("cv", "ebic", "stars")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.transpose and not self.samples:
            raise OptionError("--transpose describes a table of samples; add --samples")
        if self.select in ("cv", "stars") and not self.samples:
            raise OptionError(
                f"--select {self.select} resamples the observations; give them with --samples, "
                "or use --select ebic with --n-samples"
            )
        if self.select == "ebic" and not self.samples and self.n_samples is None:
            raise OptionError("--select ebic on a covariance needs --n-samples")


def flag(name: str) -> str:
    return "-c" if name == "c" else "--" + name.replace("_", "-")


def suggestion(name: str, known: list[str]) -> str:
    """The tail of a message about an unknown name: the nearest known one, if any is near."""
    from difflib import get_close_matches

    nearest = get_close_matches(name, [word for word in known if word[0] != "_"], 1, 0.5)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""


def _either(words: Any) -> str:
    *others, last = words or ["absent"]
    return f"{', '.join(others)} or {last}" if others else last


def _real(value: Any) -> float:
    if isinstance(value, bool) or not math.isfinite(float(value)):
        raise ValueError
    return float(value)


def _whole(value: Any) -> int:
    if isinstance(value, (str, float, bool)):  # YAML reads 1e4 as text
        if not _real(value).is_integer():
            raise ValueError
        return int(float(value))
    return operator.index(value)


def _switch(value: Any) -> bool:
    return (False, True)[(False, True).index(value)]


def _class_weight(value: Any) -> str | dict[Any, float]:
    if value == "balanced":
        return "balanced"
    if isinstance(value, str):
        value = [pair.strip().rsplit("=", 1) for pair in value.split(",")]
    return {label: _real(weight) for label, weight in dict(value).items()}


_Rule = tuple[Callable[[Any], Any], Callable[[Any], bool], str]
_POSITIVE: _Rule = (_real, lambda x: x > 0, "a positive number")
_SWITCH: _Rule = (_switch, lambda _: True, "true or false")


def _count(least: int, most: float = math.inf) -> _Rule:
    span = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
    return _whole, lambda n: least <= n <= most, f"a whole number {span}"


_RULES: dict[str, _Rule] = {
    **dict.fromkeys(("lam", "lam_ratio", "c", "max_time"), _POSITIVE),
    **dict.fromkeys(("eps", "lam_min_ratio"), (_real, lambda x: 0 < x < 1, "between 0 and 1")),
    **dict.fromkeys(("path", "allow_unconverged", "intercept", "positive", "standardize"), _SWITCH),
    **dict.fromkeys(("samples", "transpose", "correlation", "penalize_diagonal"), _SWITCH),
    "n_lams": _count(1, 10_000),
    "folds": _count(2),
    "seed": _count(0),
    "max_iter": _count(0),
    "threads": _count(1),
    "n_samples": _count(2),
    "lbfgs_memory": _count(1, 200),
    "ws_fraction": (_real, lambda x: 0 < x <= 1, "above 0 and at most 1"),
    "l2": (_real, lambda x: x >= 0, "zero or a positive number"),
    "method": (str, METHODS.__contains__, _either(METHODS)),
    "loss": (str, LOSSES.__contains__, _either(LOSSES)),
    "max_memory": (parse_size, lambda size: size > 0, "a size such as 8G or 500M"),
    "scheduler": (str, bool, "an address such as tcp://HOST:8786, or local:N"),
    "class_weight": (
        _class_weight,
        lambda weights: weights == "balanced" or min(weights.values(), default=0) >= 0,
        "balanced, or LABEL=WEIGHT,... with no negative weight",
    ),
}
