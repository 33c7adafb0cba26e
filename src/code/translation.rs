//! Turns a listing into machine code, in its own order. When the processor's vectors run out, the value
//! that is needed last gives way.

use iced_x86::IcedError;

use super::allocator::{Allocator, Scratch};
use super::listing::{Analysed, Function, NEVER, Operation};
use super::x86::{Assembler, Extension, Place, Vector, Written};

type Result<T> = std::result::Result<T, IcedError>;

/// Code that ends in a return, and the function that is due after it.
pub(super) struct Piece {
    pub entry: usize,
    /// With the registers of its operands and of its result.
    pub call: Option<(Function, [usize; 3])>,
}

#[derive(Clone, Copy, Default)]
struct Whereabouts {
    vector: Option<Vector>,
    memory: Option<Place>,
}

#[derive(Clone, Copy)]
struct Tenant {
    value: usize,
    next_use: u32,
}

struct Translator<'a> {
    analysed: &'a Analysed,
    assembler: Assembler,
    scratch: Scratch<'a>,
    /// By statement.
    values: Vec<Whereabouts>,
    tenants: Vec<Option<Tenant>>,
    /// As bits: the vectors that the instruction at hand reads.
    pinned: u32,
    /// The registers that it reads for the last time.
    spent: Vec<usize>,
    pieces: Vec<Piece>,
    entry: usize,
    /// The first byte of the code that has run for only half of the lanes.
    section: usize,
}

pub(super) fn translate(
    analysed: &Analysed,
    extension: Extension,
    allocator: &mut Allocator,
) -> Result<(Assembler, Vec<Piece>)> {
    let mut translator = Translator {
        analysed,
        assembler: Assembler::new(extension),
        scratch: Scratch::new(allocator),
        values: vec![Whereabouts::default(); analysed.first_use.len()],
        tenants: vec![None; extension.n_vectors()],
        pinned: 0,
        spent: Vec::new(),
        pieces: Vec::new(),
        entry: 0,
        section: 0,
    };
    for &index in &analysed.live {
        translator.statement(index as usize)?;
        translator.pinned = 0;
        translator.spent.drain(..).for_each(|register| translator.scratch.release(register));
        if translator.assembler.n_bytes - translator.section > extension.longest_section() {
            translator.evict_all()?;
            translator.end_section()?;
        }
    }
    translator.end_piece(None)?;
    Ok((translator.assembler, translator.pieces))
}

impl Translator<'_> {
    fn statement(&mut self, index: usize) -> Written {
        let listing = &self.analysed.listing;
        let first = listing.uses(index).start;
        let to = match listing.statements[index].operation {
            Operation::Number(bits) => {
                self.values[index].memory = Some(self.assembler.number(f64::from_bits(bits)));
                return Ok(());
            }
            Operation::Register(register) => {
                self.values[index].memory = Some(Place::Register(register));
                return Ok(());
            }
            Operation::Store(register) => return self.store(register, first),
            Operation::Call(function) => return self.call(function, index),
            Operation::Load(register) => {
                let to = self.vacate()?;
                self.assembler.copy(to, Place::Register(register)).map(|()| to)?
            }
            Operation::One(op) => {
                let (a, to) = (self.fetch(first)?, self.target(&[first])?);
                self.assembler.of_one(op, to, a).map(|()| to)?
            }
            Operation::Two(op) => {
                let [a, b] = if op.commutes() { self.vector_first(first) } else { [first, first + 1] };
                let (a, b, to) = (self.fetch(a)?, self.place(b), self.target(&[first, first + 1])?);
                self.assembler.of_two(op, to, a, b).map(|()| to)?
            }
            Operation::Select => {
                self.place(first + 2);
                let (mask, otherwise, if_set) =
                    (self.fetch(first)?, self.fetch(first + 1)?, self.place(first + 2));
                let to = self.target(&[first, first + 1, first + 2])?;
                self.assembler.select(to, mask, otherwise, if_set).map(|()| to)?
            }
            Operation::Sum => self.sum(index)?,
            Operation::Kernel(operation) => unreachable!("only a kernel has {operation:?}"),
        };
        self.settle(index, to, self.analysed.first_use[index]);
        Ok(())
    }

    fn sum(&mut self, index: usize) -> Result<Vector> {
        let (uses, operands) = (self.analysed.listing.uses(index), &self.analysed.listing.operands);
        let (start, pair) = (uses.start, uses.start + 1);
        let [a, b] = self.vector_first(pair);
        let (a, b, addend) = (self.fetch_beside(a, start)?, self.place(b), self.place(start));
        // Only one operand can be in memory, so then the addend is loaded to the place of the sum.
        let is_cramped = !matches!(b, Place::Vector(_)) && !matches!(addend, Place::Vector(_));
        let spare = is_cramped.then(|| self.vacate()).transpose()?;
        let freed = self.pass(&[start, pair, pair + 1]);
        let to = spare.or(freed).map_or_else(|| self.vacate(), Ok)?;
        self.assembler.mul_add(to, a, b, addend, [pair, start].map(|place| operands[place].is_negated()))?;
        for pair in uses.skip(3).step_by(2) {
            self.pinned = 1 << to;
            let [a, b] = self.vector_first(pair);
            let (a, b) = (self.fetch(a)?, self.place(b));
            self.assembler.mul_add(to, a, b, Place::Vector(to), [operands[pair].is_negated(), false])?;
            self.pass(&[pair, pair + 1]);
        }
        Ok(to)
    }

    fn store(&mut self, register: u32, place: usize) -> Written {
        let from = self.fetch(place)?;
        let value = self.value(place);
        self.values[value].memory.get_or_insert(Place::Register(register));
        self.pass(&[place]);
        self.assembler.store(register, from)
    }

    /// The function runs between two pieces, so no value stays in a vector.
    fn call(&mut self, function: Function, index: usize) -> Written {
        let first = self.analysed.listing.uses(index).start;
        self.evict_all()?;
        let [a, b] = [first, first + 1].map(|place| match self.place(place) {
            Place::Number(offset) => self.scratch.allocator.number(self.assembler.numbers[offset as usize]),
            Place::Register(register) => register as usize,
            Place::Vector(_) => unreachable!("all vectors were evicted"),
        });
        self.pass(&[first, first + 1]);
        let result = self.scratch.take();
        self.values[index].memory = Some(Place::Register(result as u32));
        self.end_piece(Some((function, [a, b, result])))
    }

    fn end_section(&mut self) -> Written {
        self.assembler.repeat_from(self.section)?;
        self.section = self.assembler.n_bytes;
        Ok(())
    }

    fn end_piece(&mut self, call: Option<(Function, [usize; 3])>) -> Written {
        self.end_section()?;
        self.assembler.leave()?;
        self.section = self.assembler.n_bytes;
        self.pieces.push(Piece { entry: std::mem::replace(&mut self.entry, self.assembler.n_bytes), call });
        Ok(())
    }

    fn value(&self, place: usize) -> usize {
        self.analysed.listing.operands[place].index()
    }

    /// Two uses whose order is free. The first is in a vector already, or else the one that is needed again sooner.
    fn vector_first(&mut self, first: usize) -> [usize; 2] {
        let [a, b] = [first, first + 1]
            .map(|place| (!matches!(self.place(place), Place::Vector(_)), self.analysed.next_use[place]));
        if b < a { [first + 1, first] } else { [first, first + 1] }
    }

    /// Where an operand is. If in a vector, it stays there for this instruction.
    fn place(&mut self, place: usize) -> Place {
        let Whereabouts { vector, memory } = self.values[self.value(place)];
        self.pinned |= vector.map_or(0, |vector| 1 << vector);
        vector.map(Place::Vector).or(memory).expect("a value that is still used is somewhere")
    }

    /// Brings an operand into a vector.
    fn fetch(&mut self, place: usize) -> Result<Vector> {
        let from = self.place(place);
        if let Place::Vector(vector) = from {
            return Ok(vector);
        }
        let to = self.vacate()?;
        self.settle(self.value(place), to, place as u32);
        self.assembler.copy(to, from).map(|()| to)
    }

    fn fetch_beside(&mut self, place: usize, other: usize) -> Result<Vector> {
        self.place(other);
        self.fetch(place)
    }

    fn settle(&mut self, value: usize, vector: Vector, next_use: u32) {
        self.values[value].vector = Some(vector);
        self.tenants[vector as usize] = Some(Tenant { value, next_use });
    }

    /// Notes that the uses at `places`, which ascend, are past. Returns the first vector that this frees.
    fn pass(&mut self, places: &[usize]) -> Option<Vector> {
        let mut freed = None;
        for &place in places {
            let (value, next_use) = (self.value(place), self.analysed.next_use[place]);
            let Whereabouts { vector, memory } = self.values[value];
            if let Some(vector) = vector {
                self.tenants[vector as usize] = (next_use != NEVER).then_some(Tenant { value, next_use });
            }
            if next_use == NEVER {
                freed = freed.or(vector);
                if let Some(Place::Register(register)) = memory {
                    self.spent.push(register as usize);
                }
            }
        }
        freed
    }

    /// A vector for the result of an instruction with these operands.
    fn target(&mut self, places: &[usize]) -> Result<Vector> {
        self.pass(places).map_or_else(|| self.vacate(), Ok)
    }

    fn vacate(&mut self) -> Result<Vector> {
        let (mut best, mut latest) = (0, 0);
        for (vector, tenant) in
            self.tenants.iter().enumerate().filter(|&(vector, _)| self.pinned >> vector & 1 == 0)
        {
            let next_use = tenant.map_or(NEVER, |tenant| tenant.next_use);
            if next_use >= latest {
                (best, latest) = (vector as Vector, next_use);
            }
            if tenant.is_none() {
                break;
            }
        }
        self.pinned |= 1 << best;
        self.evict(best).map(|()| best)
    }

    fn evict_all(&mut self) -> Written {
        (0..self.tenants.len()).try_for_each(|vector| self.evict(vector as Vector))
    }

    fn evict(&mut self, vector: Vector) -> Written {
        let Some(Tenant { value, .. }) = self.tenants[vector as usize].take() else { return Ok(()) };
        self.values[value].vector = None;
        if self.values[value].memory.is_some() {
            return Ok(());
        }
        let register = self.scratch.take() as u32;
        self.values[value].memory = Some(Place::Register(register));
        self.assembler.store(register, vector)
    }
}
