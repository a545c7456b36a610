"""exp, log and arcsine as float32 polynomials: a call to C would stop a loop from vectorising."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types

from fairload.solvers.kernels import inline

Single = Any  # float32 inside a kernel
f32 = np.float32

LOG2_E = math.log2(math.e)
_LN2 = math.log(2)
_I32 = ir.IntType(32)
_MANTISSA_BITS, _EXPONENT_BIAS = _I32(23), _I32(127)


@extending.intrinsic  # type: ignore[untyped-decorator]
def _two_to_the(_: Any, whole: Any) -> Any:
    def build(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        exponent = builder.add(builder.fptosi(arguments[0], _I32), _EXPONENT_BIAS)
        return builder.bitcast(builder.shl(exponent, _MANTISSA_BITS), ir.FloatType())

    return types.float32(types.float32), build


@extending.intrinsic  # type: ignore[untyped-decorator]
def _exponent_of(_: Any, positive: Any) -> Any:
    def build(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        exponent = builder.lshr(builder.bitcast(arguments[0], _I32), _MANTISSA_BITS)
        return builder.sitofp(builder.sub(exponent, _EXPONENT_BIAS), ir.FloatType())

    return types.float32(types.float32), build


@inline
def exp2(power: Single) -> Single:
    """2 ** power for power <= 0, good to 3e-6. Below 2 ** -30 it is exactly 0, so that no huge cost
    leaks in.
    """
    clamped = max(power, f32(-31))
    whole = np.floor(clamped + f32(0.5))
    rest = clamped - whole
    series = f32(_LN2**4 / 24) + rest * f32(_LN2**5 / 120)
    series = f32(_LN2**2 / 2) + rest * (f32(_LN2**3 / 6) + rest * series)
    series = f32(1) + rest * (f32(_LN2) + rest * series)
    return series * _two_to_the(whole) if power > f32(-30) else f32(0)


@inline
def log(number: Single) -> Single:
    """The natural logarithm of a number >= 1, good to 1e-6."""
    whole = _exponent_of(number * f32(math.sqrt(2)))
    rest = number * _two_to_the(-whole)
    ratio = (rest - f32(1)) / (rest + f32(1))
    square = ratio * ratio
    return whole * f32(_LN2) + ratio * (
        f32(2) + square * (f32(2 / 3) + square * (f32(2 / 5) + square * f32(2 / 7)))
    )


@inline
def arcsine(sine: Single) -> Single:
    """For 0 <= sine <= 1, good to 1e-5 of its value."""
    steep = sine > f32(0.5)
    small = np.sqrt(max(f32(1) - sine, f32(0)) * f32(0.5)) if steep else sine
    square = small * small
    series = f32(15 / 336) + square * (f32(105 / 3456) + square * f32(0.0275))
    angle = small * (f32(1) + square * (f32(1 / 6) + square * (f32(3 / 40) + square * series)))
    return f32(math.pi / 2) - f32(2) * angle if steep else angle
