//! Reorders a listing so that independent chains of operations overlap. No value changes.
//!
//! A listing computes each value just before its use, and a processor looks only a little way ahead. So it would
//! wait out most of each exponential, division and substitution. Here a statement is put off until its operands
//! should be ready, but only so far, since what is under way needs vectors.

use super::listing::{Analysed, Listing, OfOne, OfTwo, Operand, Operation};

/// Times are in instructions, of which a processor starts about this many in a cycle.
const PER_CYCLE: u32 = 2;
/// No statement is put off by more.
const REACH: u32 = 100;

/// The instructions that a statement takes, and the cycles until its value is ready.
fn cost(operation: Operation, n_operands: u32) -> [u32; 2] {
    match operation {
        Operation::Number(_) | Operation::Register(_) => [0, 0],
        Operation::Sum => [n_operands / 2, 4 * (n_operands / 2)],
        Operation::One(OfOne::Sqrt) | Operation::Two(OfTwo::Divide) => [4, 14],
        Operation::Two(OfTwo::Add | OfTwo::Subtract | OfTwo::Multiply) => [1, 3],
        _ => [1, 1],
    }
}

impl Analysed {
    pub(super) fn scheduled(&self) -> Self {
        let old = &self.listing;
        let (mut ready, mut starts, mut now) = (vec![0; old.statements.len()], Vec::new(), 0);
        for &index in &self.live {
            let (operation, uses) = (old.statements[index as usize].operation, old.uses(index as usize));
            let [length, latency] = cost(operation, uses.len() as u32);
            // Nothing overtakes a register's reading, which has no operands. So no store comes too soon.
            let start = old.operands[uses].iter().map(|operand| ready[operand.index()]).fold(now, u32::max);
            ready[index as usize] = start + PER_CYCLE * latency;
            now = now.max(start.saturating_sub(REACH)) + length;
            starts.push(u64::from(start) << 32 | u64::from(index));
        }
        starts.sort();
        let (mut new, mut places, mut operands) = (Listing::default(), ready, Vec::new());
        for index in starts.into_iter().map(|key| key as u32 as usize) {
            let moved =
                |old: &Operand| Operand::of(places[old.index()] as usize).negated_if(old.is_negated());
            operands.splice(.., old.operands[old.uses(index)].iter().map(moved));
            places[index] = new.push(old.statements[index].operation, &operands).index() as u32;
        }
        new.analyse(self.n_registers)
    }
}
