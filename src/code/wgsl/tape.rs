//! Writes listings as tables of indices, for `shaders/tape.wgsl` to interpret. No compiler has to read those.
//!
//! An instruction is eight words: its operation with its result's register, and seven operands. Most are sums of
//! up to three products. An undefined value is kept as NaN, and a mask as 1 or 0.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::action::{Action, Term};
use crate::code::allocator::{Allocator, Scratch};
use crate::code::listing::{Analysed, NEVER, OfKernel, OfTwo, Operand, Operation};
use crate::code::value::ALL_BITS;

const END: u32 = 0;
const RUN: u32 = 1;
const SUM: u32 = 2;
/// It goes on with the sum before it.
const MORE: u32 = 3;
const DEMAND: u32 = 4;
const FIRST_ACTION: u32 = 5;
const OPERATION_BITS: u32 = 12;
/// In the place of a result's register.
const NOWHERE: u32 = u32::MAX >> OPERATION_BITS;
/// The low bits of an operand.
const NEGATED: u32 = 1;
const SHARED: u32 = 2;
const BY_RUNG: u32 = 4;
const ADDRESS_SHIFT: u32 = 3;

/// Where a tape finds a register.
#[derive(Clone, Copy)]
pub(crate) enum Address {
    Own(usize),
    /// Among the numbers that all members share.
    Shared(usize),
    /// The same, and further on by the member's rung.
    ByRung(usize),
}

pub(crate) struct Tape {
    pub instructions: Vec<[u32; 8]>,
    /// They are shared, from `first_number` on.
    pub numbers: Vec<f64>,
    first_number: usize,
    known: FxHashMap<u64, usize>,
    actions: FxHashMap<Action, u32>,
}

impl Address {
    fn word(self) -> u32 {
        let (place, kind) = match self {
            Self::Own(place) => (place, 0),
            Self::Shared(place) => (place, SHARED),
            Self::ByRung(place) => (place, SHARED | BY_RUNG),
        };
        ((place as u32) << ADDRESS_SHIFT) | kind
    }
}

impl Tape {
    /// What the interpreter knows by name.
    pub const CONSTANTS: [(&str, u32); 10] = [
        ("END", END),
        ("RUN", RUN),
        ("SUM", SUM),
        ("MORE", MORE),
        ("OPERATION_BITS", OPERATION_BITS),
        ("NOWHERE", NOWHERE),
        ("NEGATED", NEGATED),
        ("SHARED", SHARED),
        ("BY_RUNG", BY_RUNG),
        ("ADDRESS_SHIFT", ADDRESS_SHIFT),
    ];

    pub fn new(first_number: usize) -> Self {
        let (instructions, numbers, known, actions) = Default::default();
        Self { instructions, numbers, first_number, known, actions }
    }

    /// The trips of the interpreter's loops through the instructions from `first` on.
    pub fn trips_from(&self, first: usize) -> usize {
        let trips = |instruction: &[u32; 8]| match instruction[0] & ((1 << OPERATION_BITS) - 1) {
            SUM | MORE => 1,
            END | RUN => 3,
            _ => 2,
        };
        self.instructions[first..].iter().map(trips).sum()
    }

    fn number(&mut self, x: f64) -> u32 {
        let x = if x.to_bits() == ALL_BITS.to_bits() { 1.0 } else { x };
        let place = *self.known.entry(x.to_bits()).or_insert_with(|| {
            self.numbers.push(x);
            self.numbers.len() - 1
        });
        Address::Shared(self.first_number + place).word()
    }

    fn push(&mut self, operation: u32, result: u32, operands: &[u32]) {
        // Adding the product -0 changes nothing, not even the sign of a zero.
        let [zero, minus_zero] = [0.0, -0.0].map(|x| self.number(x));
        let mut instruction = [0, zero, minus_zero, zero, minus_zero, zero, minus_zero, zero];
        instruction[0] = operation | (result << OPERATION_BITS);
        instruction[1..=operands.len()].copy_from_slice(operands);
        self.instructions.push(instruction);
    }

    fn sum(&mut self, result: u32, start: u32, factors: &[u32]) {
        let n_parts = factors.len().div_ceil(6).max(1);
        for part in 0..n_parts {
            let operands = [&[start], &factors[6 * part..factors.len().min(6 * part + 6)]].concat();
            self.push(
                if part == 0 { SUM } else { MORE },
                if part + 1 == n_parts { result } else { NOWHERE },
                &operands,
            );
        }
    }

    /// Returns the operations besides sums that the listing needs, each with its statement.
    pub fn append(
        &mut self,
        analysed: &Analysed,
        address: &dyn Fn(usize) -> Address,
        allocator: &mut Allocator,
    ) -> BTreeMap<u32, String> {
        let Analysed { listing, next_use, live, .. } = analysed;
        let (mut homes, mut scratch) = (vec![0; listing.statements.len()], Scratch::new(allocator));
        let (mut cases, [minus_zero, one]) = (BTreeMap::new(), [-0.0, 1.0].map(|x| self.number(x)));
        let mut statements = live.iter().map(|&index| index as usize).peekable();
        while let Some(index) = statements.next() {
            let mut operands = Vec::new();
            for place in listing.uses(index) {
                let (operand, home): (_, u32) =
                    (listing.operands[place], homes[listing.operands[place].index()]);
                operands.push(home | u32::from(operand.is_negated()));
                if next_use[place] == NEVER && home & SHARED == 0 {
                    scratch.release((home >> ADDRESS_SHIFT) as usize);
                }
            }
            // A value that is stored at once needs no other place.
            let destination = |next: usize| match listing.statements[next].operation {
                Operation::Store(register)
                    if listing.operands[listing.uses(next)] == [Operand::of(index)] =>
                {
                    Ok(register)
                }
                _ => Err(next),
            };
            let mut result = || {
                let register = statements.next_if_map(destination).unwrap_or_else(|| scratch.take() as u32);
                homes[index] = Address::Own(register as usize).word();
                register
            };
            match (listing.statements[index].operation, listing.action(index)) {
                (Operation::Number(bits), _) => homes[index] = self.number(f64::from_bits(bits)),
                (Operation::Register(register), _) => homes[index] = address(register as usize).word(),
                (Operation::Load(register), _) => self.sum(result(), address(register as usize).word(), &[]),
                (Operation::Store(register) | Operation::Kernel(OfKernel::Pass(register)), _) => {
                    self.sum(register, operands[0], &[]);
                }
                (Operation::Kernel(OfKernel::Run(subroutine)), _) => self.push(RUN, NOWHERE, &[subroutine]),
                (Operation::Kernel(_), _) => {
                    cases.insert(DEMAND, "is_undefined |= is_nan(a);".to_owned());
                    self.push(DEMAND, NOWHERE, &operands);
                }
                (_, None) => self.sum(result(), operands[0], &operands[1..]),
                (_, Some((Action::Negate, _))) => self.sum(result(), operands[0] ^ NEGATED, &[]),
                (_, Some((Action::Two(OfTwo::Add), _))) => {
                    self.sum(result(), operands[0], &[operands[1], one])
                }
                (_, Some((Action::Two(OfTwo::Subtract), _))) => {
                    self.sum(result(), operands[0], &[operands[1] ^ NEGATED, one]);
                }
                (_, Some((Action::Two(OfTwo::Multiply), _))) => self.sum(result(), minus_zero, &operands),
                (_, Some((action, used))) => {
                    let next = FIRST_ACTION + self.actions.len() as u32;
                    let operation = *self.actions.entry(action).or_insert(next);
                    cases.entry(operation).or_insert_with(|| case(action, used.len()));
                    self.push(operation, result(), &operands[..used.len()]);
                }
            }
        }
        self.push(END, NOWHERE, &[]);
        cases
    }
}

fn case(action: Action, n_operands: usize) -> String {
    let term = |(k, name): (usize, &str)| match action.takes_mask(k) {
        true => Term { text: format!("({name} != 0.0)"), ..Term::default() },
        false => Term { text: name.to_owned(), flag: Some(format!("is_nan({name})")), number: None },
    };
    let terms = Vec::from_iter(["a", "b", "c"].into_iter().take(n_operands).enumerate().map(term));
    let inherited = (0..n_operands).filter(|&k| action.inherits(k)).filter_map(|k| terms[k].flag.clone());
    let (value, flags) = (action.value(&terms), Vec::from_iter(inherited.chain(action.own_flag(&terms))));
    match action {
        _ if action.gives_mask() => format!("result = as_real({value});"),
        _ if flags.is_empty() || action == Action::Select => format!("result = {value};"),
        _ => format!("result = select({value}, nan(), {});", flags.join(" | ")),
    }
}
