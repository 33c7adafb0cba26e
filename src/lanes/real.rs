//! Arithmetic that is written once for numbers at hand and for code that will compute them.

use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Neg, Not, Sub};

pub(crate) const MANTISSA_BITS: u32 = 52;

/// A number for each lane. Everything rounds as IEEE 754 has it.
pub(crate) trait Real:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self> + Neg<Output = Self>
{
    type Truth: Logic<Self>;

    /// `x` in every lane. `self` only tells where.
    fn number(self, x: f64) -> Self;
    /// `self * factor + addend`, rounded once.
    fn mul_add(self, factor: Self, addend: Self) -> Self;
    fn sqrt(self) -> Self;
    fn floor(self) -> Self;
    /// `other` where either is NaN.
    fn max(self, other: Self) -> Self;
    /// `other` where either is NaN.
    fn min(self, other: Self) -> Self;
    fn lt(self, other: Self) -> Self::Truth;
    fn le(self, other: Self) -> Self::Truth;
    fn eq(self, other: Self) -> Self::Truth;
    fn ne(self, other: Self) -> Self::Truth;
    fn and_bits(self, bits: u64) -> Self;
    fn or_bits(self, bits: u64) -> Self;
    /// The bits, moved by the width of the mantissa.
    fn shift_left(self) -> Self;
    fn shift_right(self) -> Self;

    #[inline(always)]
    fn abs(self) -> Self {
        self.and_bits(u64::MAX >> 1)
    }

    #[inline(always)]
    fn is_finite(self) -> Self::Truth {
        self.abs().lt(self.number(f64::INFINITY))
    }

    #[inline(always)]
    fn is_negative(self) -> Self::Truth {
        self.lt(self.number(0.0))
    }

    #[inline(always)]
    fn is_nonzero(self) -> Self::Truth {
        self.ne(self.number(0.0))
    }
}

/// True or false for each lane.
pub(crate) trait Logic<T>:
    Copy + BitAnd<Output = Self> + BitOr<Output = Self> + BitXor<Output = Self> + Not<Output = Self>
{
    fn select(self, if_set: T, otherwise: T) -> T;
}
