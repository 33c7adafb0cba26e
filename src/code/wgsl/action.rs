//! What a listing's operations mean in WGSL, which has types where the CPU has bits.

use crate::code::listing::{Function, Listing, OfTwo, Operand, Operation};
use crate::code::value::ALL_BITS;
use crate::operation::{Binary, Unary};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Action {
    Negate,
    Abs,
    IsFinite,
    Not,
    Two(OfTwo),
    Select,
    /// A model's own, which are tested for their domain.
    Unary(Unary),
    Binary(Binary),
}

/// An operand as text.
#[derive(Clone, Default)]
pub(super) struct Term {
    pub text: String,
    /// Whether it is undefined, unless it cannot be.
    pub flag: Option<String>,
    pub number: Option<f64>,
}

impl Listing {
    pub(super) fn number(&self, operand: Operand) -> Option<f64> {
        match self.statements[operand.index()].operation {
            Operation::Number(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    /// `None` for a sum, and for what only moves a value.
    pub(super) fn action(&self, index: usize) -> Option<(Action, &[Operand])> {
        let operands = &self.operands[self.uses(index)];
        let second = operands.get(1).and_then(|&operand| self.number(operand)).map(f64::to_bits);
        let is = |x: f64| second == Some(x.to_bits());
        let is_size = || matches!(self.action(operands[0].index()), Some((Action::Abs, _)));
        let (action, n_operands) = match self.statements[index].operation {
            Operation::Two(OfTwo::And) if second == Some(u64::MAX >> 1) => (Action::Abs, 1),
            Operation::Two(OfTwo::Xor) if is(-0.0) => (Action::Negate, 1),
            Operation::Two(OfTwo::Xor) if is(ALL_BITS) => (Action::Not, 1),
            Operation::Two(OfTwo::Less) if is(f64::INFINITY) && is_size() => (Action::IsFinite, 1),
            Operation::Two(op) => (Action::Two(op), 2),
            Operation::Select => (Action::Select, 3),
            Operation::Call(Function::Unary(op)) => (Action::Unary(op), 1),
            Operation::Call(Function::Binary(op)) => (Action::Binary(op), 2),
            operation @ (Operation::One(_) | Operation::Call(_)) => {
                unreachable!("no kernel has {operation:?}")
            }
            _ => return None,
        };
        Some((action, &operands[..n_operands]))
    }
}

impl Action {
    pub fn takes_mask(self, operand: usize) -> bool {
        matches!(self, Self::Not | Self::Two(OfTwo::And | OfTwo::Or | OfTwo::Xor))
            || (self == Self::Select && operand == 0)
    }

    pub fn gives_mask(self) -> bool {
        self.is_test() || (self.takes_mask(0) && self != Self::Select)
    }

    fn is_test(self) -> bool {
        use OfTwo::{Equal, Less, LessEqual, Unequal};
        matches!(self, Self::IsFinite | Self::Two(Less | LessEqual | Equal | Unequal))
    }

    /// Whether the result is undefined wherever this operand is.
    pub fn inherits(self, operand: usize) -> bool {
        match self {
            Self::Select | Self::Unary(Unary::Search { .. } | Unary::Fetch { .. }) => false,
            Self::Two(OfTwo::Min | OfTwo::Max) => operand == 1,
            Self::Binary(Binary::Snap) => operand == 0,
            _ => !self.gives_mask(),
        }
    }

    /// Whether the value depends on this operand's flag.
    pub fn heeds(self, operand: usize) -> bool {
        match self {
            Self::Unary(Unary::Search { .. }) | Self::Binary(Binary::Snap) => true,
            Self::Two(OfTwo::Min | OfTwo::Max) => operand == 0,
            _ => self.is_test(),
        }
    }

    pub fn value(self, terms: &[Term]) -> String {
        let [a, b, c] = [0, 1, 2].map(|k| terms.get(k).map_or("", |term| &term.text));
        let flags = || terms.iter().filter_map(|term| term.flag.as_deref());
        // A test is false for an undefined operand.
        let test =
            |condition: String| flags().fold(format!("({condition})"), |all, flag| all + " & !" + flag);
        let unless_first = |value: String, otherwise: &str| match &terms[0].flag {
            Some(flag) => format!("select({value}, {otherwise}, {flag})"),
            None => value,
        };
        match self {
            Self::Negate => format!("-{a}"),
            Self::Abs => format!("abs({a})"),
            Self::IsFinite => test(format!("is_finite({a})")),
            Self::Not => format!("!{a}"),
            Self::Select => format!("select({b}, {c}, {a})"),
            Self::Two(op) => match op {
                OfTwo::Add => format!("{a} + {b}"),
                OfTwo::Subtract => format!("{a} - {b}"),
                OfTwo::Multiply => format!("{a} * {b}"),
                OfTwo::Divide => format!("{a} / {b}"),
                OfTwo::Min => unless_first(format!("min({a}, {b})"), b),
                OfTwo::Max => unless_first(format!("max({a}, {b})"), b),
                OfTwo::And => format!("{a} & {b}"),
                OfTwo::Or => format!("{a} | {b}"),
                OfTwo::Xor => format!("{a} != {b}"),
                OfTwo::Less => test(format!("{a} < {b}")),
                OfTwo::LessEqual => test(format!("{a} <= {b}")),
                OfTwo::Equal => test(format!("{a} == {b}")),
                OfTwo::Unequal => flags().fold(format!("({a} != {b})"), |any, flag| any + " | " + flag),
            },
            Self::Unary(Unary::Floor) => format!("floor({a})"),
            Self::Unary(Unary::Sqrt) => format!("sqrt({a})"),
            Self::Unary(Unary::Search { start, .. }) => unless_first(format!("search_{start}({a})"), "ZERO"),
            Self::Unary(Unary::Fetch { start }) => format!("fetch({start}u, {a})"),
            Self::Unary(op) => format!("real_{}({a})", format!("{op:?}").to_lowercase()),
            Self::Binary(op) => match op {
                // It must be rounded by itself.
                Binary::Multiply => format!("opaque({a} * {b})"),
                Binary::Divide => format!("{a} / {b}"),
                Binary::Power => format!("real_pow({a}, {b})"),
                Binary::Atan2 => format!("real_atan2({a}, {b})"),
                Binary::Min => format!("min({a}, {b})"),
                Binary::Max => format!("max({a}, {b})"),
                Binary::Snap => format!("select({a}, ZERO, {})", test(format!("is_within_noise({a}, {b})"))),
                _ => unreachable!("{op:?} is plain arithmetic"),
            },
        }
    }

    /// Where the result is undefined, besides where it inherits that.
    pub fn own_flag(self, terms: &[Term]) -> Option<String> {
        let [a, b] = [0, 1].map(|k| terms.get(k).map_or("", |term| &term.text));
        let is_number = |k: usize| terms[k].number.is_some_and(|x| !x.is_nan());
        // Neither zero nor infinite, in either precision.
        let is_ordinary = |k: usize| terms[k].number.is_some_and(|x| (x as f32).is_normal());
        Some(match self {
            Self::Select => {
                let flags = [1, 2].map(|k| terms[k].flag.as_deref());
                let [otherwise, if_set] = flags.map(|flag| flag.unwrap_or("false"));
                return (flags != [None; 2]).then(|| format!("select({otherwise}, {if_set}, {a})"));
            }
            Self::Unary(op) => match op {
                Unary::Search { .. } | Unary::Fetch { .. } => return None,
                Unary::Sqrt | Unary::Log | Unary::Log2 | Unary::Log10 => format!("outside_from(ZERO, {a})"),
                Unary::Log1p => format!("outside_from(-ONE, {a})"),
                Unary::Acosh => format!("outside_from(ONE, {a})"),
                Unary::Asin | Unary::Acos | Unary::Atanh => format!("outside_from(-ONE, -abs({a}))"),
                Unary::Gamma => format!("outside_gamma({a})"),
                Unary::Sin | Unary::Cos | Unary::Tan => format!("outside_angle({a})"),
                _ => format!("is_nan({a})"),
            },
            Self::Binary(op) => match op {
                Binary::Divide if is_ordinary(0) => format!("is_nan({b})"),
                Binary::Divide if is_ordinary(1) => format!("is_nan({a})"),
                Binary::Divide => format!("outside_quotient({a}, {b})"),
                Binary::Power => format!("outside_power({a}, {b})"),
                Binary::Min | Binary::Max if is_number(0) => format!("is_nan({b})"),
                Binary::Min | Binary::Max if is_number(1) => format!("is_nan({a})"),
                Binary::Min | Binary::Max | Binary::Atan2 => format!("is_either_nan({a}, {b})"),
                _ => return None,
            },
            _ => return None,
        })
    }
}
