"""The two forms of a map: the plane of Tan, Ramachandaramurthy and Yong (2016), and a surface of higher order."""

from collections.abc import Iterator
from itertools import product
from typing import Annotated, NamedTuple, Self

import numpy as np
from numpy.polynomial.polynomial import polyval3d
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from v2glab.arrays import Bools, Floats
from v2glab.maps.records import Count, Number, Range, Record

MAX_DEGREE = 6
SAMPLES_PER_TERM = 1.5

Power = Annotated[Count, Field(le=12)]


class Samples(NamedTuple):
    """Operating points: with the loads at `load_scale`, a station that draws P and absorbs Q has the voltage V."""

    p_kw: Floats
    v_pu: Floats
    load_scale: Floats
    q_kvar: Floats

    def where(self, kept: Bools) -> "Samples":
        return Samples(*(column[kept] for column in self))


class Plane(Record):
    """Q = xP + yV + z, at one load level."""

    x_kvar_per_kw: Number
    y_kvar_per_pu: Number
    z_kvar: Number
    load_scale: Number

    @classmethod
    def fit(cls, samples: Samples) -> Self:
        """Least squares in Q, on samples at one load level."""
        p_kw, v_pu, load_scale, q_kvar = samples
        centred = np.column_stack([p_kw - p_kw.mean(), v_pu - v_pu.mean()]).round(12)
        x, y = np.linalg.lstsq(centred, q_kvar - q_kvar.mean(), rcond=None)[0]
        z = q_kvar.mean() - x * p_kw.mean() - y * v_pu.mean()
        return cls(x_kvar_per_kw=x, y_kvar_per_pu=y, z_kvar=z, load_scale=load_scale[0])

    def q_kvar(self, p_kw: ArrayLike, v_pu: ArrayLike) -> Floats:
        return self.x_kvar_per_kw * np.asarray(p_kw) + self.y_kvar_per_pu * np.asarray(v_pu) + self.z_kvar

    def __str__(self) -> str:
        terms = f"{self.x_kvar_per_kw:,.4g} P + {self.y_kvar_per_pu:,.7g} V + {self.z_kvar:,.7g}"
        return "Q = " + terms.replace("+ -", "- ")


class Surface(Record):
    """Q = C + √D, where C and D are polynomials in P, V and the load level, each scaled to ±1 over the range.

    Behind an admittance G − jB from a source E, a bus lies on the power circle (P + GV²)² + (Q + BV²)² = (G² + B²)E²V².
    So C = −BV² and D are polynomials for a Thevenin source, and stay close to them on a loaded feeder. Where the
    voltage peaks and no Q raises it further, Q has a square-root edge that no polynomial follows; here it is D = 0.
    """

    powers: Annotated[tuple[tuple[Power, Power, Power], ...], Field(min_length=1, max_length=500)]
    """Those of P, V and the load level in each term."""
    c_kvar: tuple[Number, ...]
    d_kvar2: tuple[Number, ...]

    @model_validator(mode="after")
    def _one_coefficient_a_term(self) -> Self:
        if not len(self.powers) == len(self.c_kvar) == len(self.d_kvar2):
            raise ValueError("c_kvar and d_kvar2 each need one coefficient for each entry of powers")
        return self

    @classmethod
    def candidates(cls, samples: Samples, valid: Range, b_kvar: float) -> Iterator[Self]:
        """Fits of rising degree, for as long as the samples bear them. `b_kvar` is an estimate of B.

        At each degree, C is first −BV², and then has a plane added. The plane finds the peak where the samples come
        near it, and is guesswork where they do not, so the caller must judge.
        """
        p_kw, v_pu, load_scale, q_kvar = samples
        varying = [axis.levels > 1 for axis in valid.axes]
        p, v, s = valid.scaled(p_kw, v_pu, load_scale)
        for degree in range(2, MAX_DEGREE + 1):
            powers = [ijk for ijk in product(*(range(degree * on + 1) for on in varying)) if sum(ijk) <= degree]
            if degree > 2 and len(powers) * SAMPLES_PER_TERM > len(q_kvar):
                return
            terms = np.column_stack([p**i * v**j * s**k for i, j, k in powers])
            solve, order = np.linalg.pinv(terms), np.sum(powers, axis=1)
            c_kvar = np.where(order <= 2, solve @ (-b_kvar * v_pu**2), 0).round(9)
            for c in (c_kvar, c_kvar + _centre_shift(terms, order <= 1, q_kvar - terms @ c_kvar)):
                # Least squares in D weighs the samples about as their error in voltage does.
                yield cls(powers=powers, c_kvar=c.tolist(), d_kvar2=(solve @ (q_kvar - terms @ c) ** 2).tolist())

    @property
    def degree(self) -> int:
        return max(map(sum, self.powers))

    def q_kvar(self, valid: Range, p_kw: Floats, v_pu: Floats, load_scale: Floats) -> Floats:
        """NaN beyond the highest voltage that Q can reach."""
        powers = np.array(self.powers)
        table = np.zeros((*powers.max(axis=0) + 1, 2))
        np.add.at(table, tuple(powers.T), np.column_stack([self.c_kvar, self.d_kvar2]))
        with np.errstate(invalid="ignore", over="ignore"):
            c_kvar, d_kvar2 = polyval3d(*valid.scaled(p_kw, v_pu, load_scale), table)
            return c_kvar + np.sqrt(d_kvar2)


def _centre_shift(terms: Floats, shifting: Bools, from_centre_kvar: Floats) -> Floats:
    """The Δ that brings (u − Δ)² nearest to a polynomial. u² = 2Δu + polynomial is linear in its coefficients."""
    size_kvar = np.abs(from_centre_kvar).max()
    u = from_centre_kvar / size_kvar
    solution = np.linalg.lstsq(np.hstack([2 * u[:, None] * terms[:, shifting], terms]), u**2, rcond=None)[0]
    shift = np.zeros(len(shifting))
    shift[shifting] = solution[: shifting.sum()] * size_kvar
    return shift
