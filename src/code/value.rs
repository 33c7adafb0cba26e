//! Writes a listing by ordinary arithmetic on handles.

use std::cell::RefCell;
use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Neg, Not, Sub};

use rustc_hash::FxHashMap;

use super::listing::{Analysed, Function, Listing, OfKernel, OfOne, OfTwo, Operand, Operation};
use crate::device::Precision;
use crate::lanes::{Logic, Real};

pub(super) const ALL_BITS: f64 = f64::from_bits(u64::MAX);

/// What a listing is written for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Dialect {
    /// The elementary functions are written out, which pays only here.
    Machine,
    Interpreted,
    Kernel(Precision),
}

/// A routine that is being written. What is computed twice, or never used, costs nothing.
pub(crate) struct Code {
    draft: RefCell<Draft>,
    pub(super) dialect: Dialect,
    /// On a tape a statement costs far more than a product within one.
    keeps_sums_whole: bool,
}

#[derive(Default)]
struct Draft {
    listing: Listing,
    known: FxHashMap<(Operation, [Operand; 3]), Operand>,
    /// By register: what it holds by now.
    contents: Vec<Option<Operand>>,
}

#[derive(Clone, Copy)]
pub(crate) struct Value<'a> {
    code: &'a Code,
    operand: Operand,
}

/// All bits set for true.
#[derive(Clone, Copy)]
pub(crate) struct Truth<'a>(pub Value<'a>);

impl Code {
    pub fn new(dialect: Dialect) -> Self {
        Self { draft: RefCell::default(), dialect, keeps_sums_whole: false }
    }

    pub fn for_tape(self) -> Self {
        Self { keeps_sums_whole: true, ..self }
    }

    pub fn is_for_kernel(&self) -> bool {
        matches!(self.dialect, Dialect::Kernel(_))
    }

    pub fn epsilon(&self) -> Value<'_> {
        let is_f32 = self.dialect == Dialect::Kernel(Precision::F32);
        self.number(if is_f32 { f32::EPSILON.into() } else { f64::EPSILON })
    }

    pub fn least_normal(&self) -> Value<'_> {
        let is_f32 = self.dialect == Dialect::Kernel(Precision::F32);
        self.number(if is_f32 { f32::MIN_POSITIVE.into() } else { f64::MIN_POSITIVE })
    }

    pub fn finish(self) -> Analysed {
        let draft = self.draft.into_inner();
        draft.listing.analyse(draft.contents.len())
    }

    fn compute(&self, operation: Operation, operands: &[Operand]) -> Value<'_> {
        let Draft { listing, known, .. } = &mut *self.draft.borrow_mut();
        let mut key = [Operand::of(0); 3];
        let operand = match key.get_mut(..operands.len()) {
            Some(head) => {
                head.copy_from_slice(operands);
                *known.entry((operation, key)).or_insert_with(|| listing.push(operation, operands))
            }
            None => listing.push(operation, operands),
        };
        Value { code: self, operand }
    }

    pub fn number(&self, x: f64) -> Value<'_> {
        self.compute(Operation::Number(x.to_bits()), &[])
    }

    pub fn never(&self) -> Truth<'_> {
        Truth(self.number(0.0))
    }

    pub fn load(&self, register: usize) -> Value<'_> {
        let known = self.draft.borrow().contents.get(register).copied().flatten();
        let operand = known.unwrap_or_else(|| {
            self.draft.borrow_mut().listing.push(Operation::Register(register as u32), &[])
        });
        let value = Value { code: self, operand };
        self.set(register, value);
        value
    }

    /// Later loads of this routine get `value`, but the register stays as it is.
    pub fn set(&self, register: usize, value: Value) {
        let Draft { listing, contents, .. } = &mut *self.draft.borrow_mut();
        if self.is_for_kernel() && !value.operand.is_negated() {
            listing.namesakes.entry(value.operand.index()).or_insert(register);
        }
        contents.resize(contents.len().max(register + 1), None);
        contents[register] = Some(value.operand);
    }

    pub fn store(&self, register: usize, value: Value) {
        let plain = value.plain().operand;
        self.draft.borrow_mut().listing.push(Operation::Store(register as u32), &[plain]);
        self.set(register, value);
    }

    fn for_kernel(&self, operation: OfKernel, operands: &[Operand]) -> Value<'_> {
        let operand = self.draft.borrow_mut().listing.push(Operation::Kernel(operation), operands);
        Value { code: self, operand }
    }

    /// Calls a subroutine of a kernel, with each argument in its register.
    pub fn run<'a>(&'a self, subroutine: usize, arguments: impl IntoIterator<Item = (usize, Value<'a>)>) {
        for (register, value) in arguments {
            self.for_kernel(OfKernel::Pass(register as u32), &[value.plain().operand]);
        }
        self.for_kernel(OfKernel::Run(subroutine as u32), &[]);
    }

    /// A result of the subroutine's latest run.
    pub fn receive(&self, subroutine: usize, register: usize) -> Value<'_> {
        self.for_kernel(OfKernel::Receive { subroutine: subroutine as u32, register: register as u32 }, &[])
    }

    /// Has a kernel void its attempt if `value` is NaN. On the CPU the NaN itself does that.
    pub fn demand(&self, value: Value) {
        if self.is_for_kernel() {
            self.for_kernel(OfKernel::Demand, &[value.operand.unsigned()]);
        }
    }

    /// The products are added in turn, each with one rounding.
    pub fn sum<'a>(
        &'a self,
        mut sum: Option<Value<'a>>,
        products: impl IntoIterator<Item = [Value<'a>; 2]>,
    ) -> Value<'a> {
        let mut factors = Vec::new();
        let added = |sum: Value<'a>, factors: &mut Vec<Operand>| {
            if factors.is_empty() {
                return sum;
            }
            factors.insert(0, sum.operand);
            self.compute(Operation::Sum, &std::mem::take(factors))
        };
        for [a, b] in products {
            let is_unit = a.is_unit() || b.is_unit();
            if self.keeps_sums_whole && !is_unit {
                // Adding this changes nothing, not even the sign of a zero.
                sum.get_or_insert_with(|| self.number(-0.0));
            }
            match sum {
                None => sum = Some(a * b),
                Some(so_far) if is_unit && !self.keeps_sums_whole => {
                    sum = Some(added(so_far, &mut factors) + a * b)
                }
                Some(_) => {
                    factors.extend([a.operand.negated_if(b.operand.is_negated()), b.operand.unsigned()])
                }
            }
        }
        sum.map_or_else(|| self.number(0.0), |sum| added(sum, &mut factors))
    }
}

impl<'a> Value<'a> {
    fn with(self, operand: Operand) -> Self {
        Self { operand, ..self }
    }

    /// Its value, if that is known already.
    pub fn known(self) -> Option<f64> {
        match self.code.draft.borrow().listing.statements[self.operand.index()].operation {
            Operation::Number(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    fn is(self, x: f64) -> bool {
        self.known().is_some_and(|known| known.to_bits() == x.to_bits())
    }

    fn is_unit(self) -> bool {
        self.is(1.0) || self.is(-1.0)
    }

    /// A negation is put off, since products and sums mostly absorb it. This carries it out.
    pub fn plain(self) -> Self {
        if self.operand.is_negated() { (-self).of_two(OfTwo::Xor, self.number(-0.0)) } else { self }
    }

    /// The mask, if this is 1 where one is set and 0 elsewhere.
    pub(super) fn as_truth(self) -> Option<Truth<'a>> {
        if self.is(0.0) || self.is(1.0) {
            return Some(Truth(self.number(if self.is(1.0) { ALL_BITS } else { 0.0 })));
        }
        let listing = &self.code.draft.borrow().listing;
        let is_masked = listing.statements[self.operand.index()].operation == Operation::Select;
        match listing.operands[listing.uses(self.operand.index())] {
            [mask, zero, one] if is_masked && !self.operand.is_negated() => {
                (self.with(zero).is(0.0) && self.with(one).is(1.0)).then_some(Truth(self.with(mask)))
            }
            _ => None,
        }
    }

    pub(super) fn call(self, function: Function, other: Self) -> Self {
        self.code.compute(Operation::Call(function), &[self.plain().operand, other.plain().operand])
    }

    fn of_one(self, operation: OfOne) -> Self {
        self.code.compute(Operation::One(operation), &[self.plain().operand])
    }

    fn of_two(self, operation: OfTwo, other: Self) -> Self {
        self.code.compute(Operation::Two(operation), &[self.plain().operand, other.plain().operand])
    }

    /// A product or a quotient, whose sign can wait.
    fn signed(self, operation: OfTwo, other: Self) -> Self {
        let [a, b] = [self.operand, other.operand];
        let size = self.with(a.unsigned()).of_two(operation, self.with(b.unsigned()));
        self.with(size.operand.negated_if(a.is_negated() != b.is_negated()))
    }
}

impl Neg for Value<'_> {
    type Output = Self;
    fn neg(self) -> Self {
        self.known().map_or(self.with(self.operand.negated_if(true)), |x| self.number(-x))
    }
}

impl Add for Value<'_> {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        match [self.operand.is_negated(), other.operand.is_negated()] {
            [false, false] => self.of_two(OfTwo::Add, other),
            [true, false] => other.of_two(OfTwo::Subtract, -self),
            [_, true] => self.of_two(OfTwo::Subtract, -other),
        }
    }
}

impl Sub for Value<'_> {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self.add(-other)
    }
}

impl Mul for Value<'_> {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        match [self.known(), other.known()] {
            [Some(a), Some(b)] => self.number(a * b),
            [Some(1.0), _] => other,
            [Some(-1.0), _] => -other,
            [_, Some(_)] if other.is_unit() => other * self,
            _ => self.signed(OfTwo::Multiply, other),
        }
    }
}

impl Div for Value<'_> {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        self.signed(OfTwo::Divide, other)
    }
}

impl<'a> Real for Value<'a> {
    type Truth = Truth<'a>;

    fn number(self, x: f64) -> Self {
        self.code.number(x)
    }

    fn mul_add(self, factor: Self, addend: Self) -> Self {
        self.code.sum(Some(addend), [[self, factor]])
    }

    fn sqrt(self) -> Self {
        self.of_one(OfOne::Sqrt)
    }

    fn floor(self) -> Self {
        self.known().map_or_else(|| self.of_one(OfOne::Floor), |x| self.number(x.floor()))
    }

    fn max(self, other: Self) -> Self {
        self.of_two(OfTwo::Max, other)
    }

    fn min(self, other: Self) -> Self {
        self.of_two(OfTwo::Min, other)
    }

    fn lt(self, other: Self) -> Truth<'a> {
        Truth(self.of_two(OfTwo::Less, other))
    }

    fn le(self, other: Self) -> Truth<'a> {
        Truth(self.of_two(OfTwo::LessEqual, other))
    }

    fn eq(self, other: Self) -> Truth<'a> {
        if let (Some(a), Some(b)) = (self.known(), other.known()) {
            return Truth(self.number(if a == b { ALL_BITS } else { 0.0 }));
        }
        Truth(self.of_two(OfTwo::Equal, other))
    }

    fn ne(self, other: Self) -> Truth<'a> {
        Truth(self.of_two(OfTwo::Unequal, other))
    }

    fn and_bits(self, bits: u64) -> Self {
        let masked = if bits >> 63 == 0 { self.with(self.operand.unsigned()) } else { self };
        masked.of_two(OfTwo::And, self.number(f64::from_bits(bits)))
    }

    fn or_bits(self, bits: u64) -> Self {
        self.of_two(OfTwo::Or, self.number(f64::from_bits(bits)))
    }

    fn shift_left(self) -> Self {
        self.of_one(OfOne::ShiftLeft)
    }

    fn shift_right(self) -> Self {
        self.of_one(OfOne::ShiftRight)
    }
}

impl<'a> Truth<'a> {
    pub fn is_never(self) -> bool {
        self.0.is(0.0)
    }

    /// `neutral` is the operand that changes nothing.
    fn join(self, operation: OfTwo, other: Self, neutral: f64) -> Self {
        let is_decided = |truth: Self| operation != OfTwo::Xor && truth.0.known().is_some();
        match () {
            _ if self.0.is(neutral) => other,
            _ if other.0.is(neutral) || is_decided(self) => self,
            _ if is_decided(other) => other,
            _ => Self(self.0.of_two(operation, other.0)),
        }
    }
}

impl BitAnd for Truth<'_> {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        self.join(OfTwo::And, other, ALL_BITS)
    }
}

impl BitOr for Truth<'_> {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        self.join(OfTwo::Or, other, 0.0)
    }
}

impl BitXor for Truth<'_> {
    type Output = Self;
    fn bitxor(self, other: Self) -> Self {
        self.join(OfTwo::Xor, other, 0.0)
    }
}

impl Not for Truth<'_> {
    type Output = Self;
    fn not(self) -> Self {
        if self.0.is(ALL_BITS) { self.0.code.never() } else { self ^ Self(self.0.number(ALL_BITS)) }
    }
}

impl<'a> Logic<Value<'a>> for Truth<'a> {
    fn select(self, if_set: Value<'a>, otherwise: Value<'a>) -> Value<'a> {
        if self.is_never() || if_set.operand == otherwise.operand {
            return otherwise;
        } else if self.0.is(ALL_BITS) {
            return if_set;
        }
        self.0
            .code
            .compute(Operation::Select, &[self.0, otherwise, if_set].map(|value| value.plain().operand))
    }
}
