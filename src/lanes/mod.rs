//! One number for each of the members or points that a thread works on together.
//!
//! These are plain arrays. Inlined into a function that [`vectorised`] compiled for the processor
//! at hand, their loops become its widest instructions. Every lane rounds as a scalar would, so
//! results depend neither on the processor nor on the neighbours.

pub(crate) mod elementary;
mod real;

use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Index, IndexMut, Mul, Neg, Not, Sub};

pub(crate) use real::{Logic, MANTISSA_BITS, Real};

/// Machine code is fastest with one cache line to a value. The interpreter needs more to pay for its decoding.
pub(crate) const LANES: usize = if cfg!(target_arch = "x86_64") { 8 } else { 32 };

/// Runs `$body` compiled for this processor. What it calls must be `#[inline(always)]` to benefit.
macro_rules! vectorised {
    ($body:expr) => {
        $crate::lanes::dispatch(
            #[inline(always)]
            || $body,
        )
    };
}
pub(crate) use vectorised;

/// Asking for `FnOnce` matters: any other closure is called through a shim that is not inlined.
#[inline(always)]
pub(crate) fn dispatch<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// `$value` for each `$lane`. A closure might not be inlined, and would lose the wide instructions.
macro_rules! each_lane {
    ($kind:ident, $lane:ident => $value:expr) => {{
        let mut result = $kind([Default::default(); LANES]);
        for $lane in 0..LANES {
            result.0[$lane] = $value;
        }
        result
    }};
}
pub(crate) use each_lane;

#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(64))]
pub(crate) struct Lanes(pub [f64; LANES]);

/// All bits set for true, as vector comparisons give it.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(64))]
pub(crate) struct Mask(pub [i64; LANES]);

macro_rules! operators {
    ($kind:ident: $($operator:ident $method:ident),*) => {$(
        impl $operator for $kind {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                each_lane!($kind, i => self.0[i].$method(other.0[i]))
            }
        }
    )*};
}
operators!(Lanes: Add add, Sub sub, Mul mul, Div div);
operators!(Mask: BitAnd bitand, BitOr bitor, BitXor bitxor);

impl Neg for Lanes {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        each_lane!(Lanes, i => -self.0[i])
    }
}

impl Index<usize> for Lanes {
    type Output = f64;
    #[inline(always)]
    fn index(&self, lane: usize) -> &f64 {
        &self.0[lane]
    }
}

impl IndexMut<usize> for Lanes {
    #[inline(always)]
    fn index_mut(&mut self, lane: usize) -> &mut f64 {
        &mut self.0[lane]
    }
}

impl Not for Mask {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        each_lane!(Mask, i => !self.0[i])
    }
}

#[inline(always)]
pub(crate) const fn splat(x: f64) -> Lanes {
    Lanes([x; LANES])
}

impl Lanes {
    pub const ZERO: Self = splat(0.0);
    pub const ONE: Self = splat(1.0);

    /// Assigns in some lanes only.
    #[inline(always)]
    pub fn set(&mut self, lanes: Mask, value: Self) {
        *self = lanes.select(value, *self);
    }
}

macro_rules! lane_by_lane {
    ($($method:ident($($other:ident),*) -> $kind:ident = |$x:ident| $value:expr;)*) => {$(
        #[inline(always)]
        fn $method(self, $($other: Self),*) -> $kind {
            each_lane!($kind, i => {
                let ($x, $($other,)*) = (self.0[i], $($other.0[i],)*);
                $value
            })
        }
    )*};
}

impl Real for Lanes {
    type Truth = Mask;

    lane_by_lane! {
        mul_add(factor, addend) -> Lanes = |x| x.mul_add(factor, addend);
        sqrt() -> Lanes = |x| x.sqrt();
        floor() -> Lanes = |x| x.floor();
        max(other) -> Lanes = |x| if x > other { x } else { other };
        min(other) -> Lanes = |x| if x < other { x } else { other };
        lt(other) -> Mask = |x| -i64::from(x < other);
        le(other) -> Mask = |x| -i64::from(x <= other);
        eq(other) -> Mask = |x| -i64::from(x == other);
        ne(other) -> Mask = |x| -i64::from(x != other);
        shift_left() -> Lanes = |x| f64::from_bits(x.to_bits() << MANTISSA_BITS);
        shift_right() -> Lanes = |x| f64::from_bits(x.to_bits() >> MANTISSA_BITS);
    }

    #[inline(always)]
    fn number(self, x: f64) -> Self {
        splat(x)
    }

    #[inline(always)]
    fn and_bits(self, bits: u64) -> Self {
        each_lane!(Lanes, i => f64::from_bits(self.0[i].to_bits() & bits))
    }

    #[inline(always)]
    fn or_bits(self, bits: u64) -> Self {
        each_lane!(Lanes, i => f64::from_bits(self.0[i].to_bits() | bits))
    }
}

impl Logic<Lanes> for Mask {
    #[inline(always)]
    fn select(self, if_set: Lanes, otherwise: Lanes) -> Lanes {
        each_lane!(Lanes, i => {
            f64::from_bits((if_set.0[i].to_bits() & self.0[i] as u64) | (otherwise.0[i].to_bits() & !self.0[i] as u64))
        })
    }
}

impl Mask {
    pub const NONE: Self = Self([0; LANES]);

    /// A mask as a register holds it.
    #[inline(always)]
    pub fn of_bits(bits: Lanes) -> Self {
        each_lane!(Mask, i => bits.0[i].to_bits() as i64)
    }

    #[inline(always)]
    pub fn bits(self) -> Lanes {
        each_lane!(Lanes, i => f64::from_bits(self.0[i] as u64))
    }

    #[inline(always)]
    pub fn any(self) -> bool {
        let mut bits = 0;
        for i in 0..LANES {
            bits |= self.0[i];
        }
        bits != 0
    }

    /// The lanes that are set.
    #[inline(always)]
    pub fn lanes(&self) -> impl Iterator<Item = usize> + use<> {
        let mut bits = 0u64;
        for i in 0..LANES {
            bits |= self.0[i] as u64 & (1 << i);
        }
        std::iter::successors(Some(bits), |bits| Some(bits & bits.wrapping_sub(1)))
            .take_while(|&bits| bits != 0)
            .map(|bits| bits.trailing_zeros() as usize)
    }

    #[inline(always)]
    pub fn has(&self, lane: usize) -> bool {
        self.0[lane] != 0
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize, value: bool) {
        self.0[lane] = -i64::from(value);
    }
}
