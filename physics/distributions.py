"""Distributions for uncertain inputs, and the quasi-random draws that sample them."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from physics._arrays import Array, floats

_BATCH_DRAWS = 8192


class Distribution(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def ppf(self, share: Array) -> Array:
        """The value that each share of draws falls below."""
        raise NotImplementedError

    @property
    def bounds(self) -> tuple[float, float]:
        low, high = self.ppf(floats([0, 1]))
        return float(low), float(high)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        low, high = getattr(self, "low", None), getattr(self, "high", None)
        if low is not None and high is not None and low >= high:
            raise ValueError(f"low ({low:g}) must be less than high ({high:g})")
        return self


class Constant(Distribution):
    value: float

    def ppf(self, share: Array) -> Array:
        return np.full(np.shape(share), self.value)


class Uniform(Distribution):
    low: float
    high: float

    def ppf(self, share: Array) -> Array:
        return self.low + share * (self.high - self.low)


class Triangular(Distribution):
    low: float
    mode: float
    high: float

    @model_validator(mode="after")
    def _mode_within(self) -> Self:
        if not self.low <= self.mode <= self.high:
            raise ValueError(f"mode ({self.mode:g}) must lie from low ({self.low:g}) to high ({self.high:g})")
        return self

    def ppf(self, share: Array) -> Array:
        from scipy.stats import triang

        span = self.high - self.low
        return floats(triang.ppf(share, (self.mode - self.low) / span, self.low, span))


def _cut_normal(share: Array, mean: float, sd: float, low: float, high: float) -> Array:
    from scipy.stats import truncnorm

    return floats(np.clip(truncnorm.ppf(share, (low - mean) / sd, (high - mean) / sd, mean, sd), low, high))


class Normal(Distribution):
    """A normal distribution, truncated at `low` and `high` where they are given."""

    mean: float
    sd: float = Field(gt=0)
    low: float | None = None
    high: float | None = None

    def ppf(self, share: Array) -> Array:
        low, high = -math.inf if self.low is None else self.low, math.inf if self.high is None else self.high
        return _cut_normal(share, self.mean, self.sd, low, high)


class Lognormal(Distribution):
    """`mean` and `sd` are those of the value itself, before any truncation, not of its logarithm."""

    mean: float = Field(gt=0)
    sd: float = Field(gt=0)
    low: float | None = Field(default=None, ge=0)
    high: float | None = Field(default=None, gt=0)

    def ppf(self, share: Array) -> Array:
        variance = math.log1p((self.sd / self.mean) ** 2)
        low, high = math.log(self.low) if self.low else -math.inf, math.log(self.high or math.inf)
        logs = _cut_normal(share, math.log(self.mean) - variance / 2, math.sqrt(variance), low, high)
        return np.clip(np.exp(logs), self.low or 0, self.high or math.inf)


class Empirical(Distribution):
    """Observed values, each as likely as any other."""

    values: tuple[float, ...] = Field(min_length=1)

    def ppf(self, share: Array) -> Array:
        ranked = np.sort(self.values)
        return floats(ranked[np.minimum((share * len(ranked)).astype(np.int64), len(ranked) - 1)])


_KINDS: dict[str, type[Distribution]] = {
    "uniform": Uniform,
    "triangular": Triangular,
    "normal": Normal,
    "truncated_normal": Normal,
    "lognormal": Lognormal,
    "empirical": Empirical,
}


def parse_distribution(name: str, given: Any, least: float = -math.inf, most: float = math.inf) -> Distribution:
    """A number, or a table such as {distribution = "uniform", low = 1, high = 2}, as a distribution.

    Open tails are cut at `least` and `most`. Anything else that passes them raises a ValueError that
    names the input.
    """
    try:
        distribution = given if isinstance(given, Distribution) else _build(given, least, most)
    except ValidationError as error:
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        cause = {"extra_forbidden": "is not one of its settings", "missing": "is missing"}.get(fault["type"])
        cause = cause or fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
        raise ValueError(f"{name}: {' '.join([*map(str, fault['loc'][:1]), cause])}.") from None
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    low, high = distribution.bounds
    if not (least <= low and high <= most):
        raise ValueError(f"{name} must stay from {least:g} to {most:g}, but reaches {low if low < least else high:g}.")
    return distribution


def _build(given: Any, least: float, most: float) -> Distribution:
    if isinstance(given, int | float) and not isinstance(given, bool):
        return Constant(value=given)
    settings = dict(given) if isinstance(given, Mapping) else {}
    kind = _KINDS.get(str(settings.pop("distribution", "")).casefold().replace(" ", "_"))
    if kind is None:
        raise ValueError(
            'give a number, or a table such as { distribution = "uniform", low = 1, high = 2 }. '
            f"The distributions are: {', '.join(_KINDS)}."
        )
    if kind in (Normal, Lognormal):
        mean = settings.get("mean")
        if isinstance(mean, int | float) and not least <= mean <= most:
            raise ValueError(f"the mean must be from {least:g} to {most:g}, not {mean:g}.")
        tails = {"low": max(least, 0) if kind is Lognormal else least, "high": most}
        settings = {side: limit for side, limit in tails.items() if math.isfinite(limit)} | settings
    return kind(**settings)


def quasi_random_batches(draws: int, inputs: int, seed: int) -> Iterator[Array]:
    """Scrambled Sobol points, by draw and input. Any first power of two of them is evenly spread."""
    from scipy.stats import qmc

    engine, size = qmc.Sobol(inputs, rng=seed), min(_BATCH_DRAWS, 2 ** math.ceil(math.log2(draws)))
    for start in range(0, draws, size):
        points = engine.random(size)[: draws - start]
        points += 2.0**-31  # the middle of each cell, so that none is exactly 0
        yield points


def quasi_random_shares(draws: int, inputs: int, seed: int) -> Array:
    return np.concatenate(list(quasi_random_batches(draws, inputs, seed)))
