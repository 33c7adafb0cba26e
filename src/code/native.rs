//! A routine as machine code. This is the library's only unsafe code.

use memmap2::{Mmap, MmapMut};

use super::allocator::Allocator;
use super::interpreter::call;
use super::listing::Analysed;
use super::translation::{Piece, translate};
use super::x86::Extension;
use crate::lanes::Lanes;

#[cfg(target_arch = "x86_64")]
type Entry = unsafe extern "sysv64" fn(registers: *mut f64, numbers: *const f64);
#[cfg(not(target_arch = "x86_64"))]
type Entry = unsafe extern "C" fn(registers: *mut f64, numbers: *const f64);

pub(super) struct Native {
    code: Mmap,
    pieces: Vec<Piece>,
    numbers: Vec<f64>,
    n_registers: usize,
}

impl Native {
    /// `None` if the processor lacks `extension`, or the system forbids new code.
    pub fn new(analysed: &Analysed, extension: Extension, allocator: &mut Allocator) -> Option<Self> {
        Extension::available().contains(&extension).then_some(())?;
        let (mut assembler, pieces) =
            translate(&analysed.scheduled(), extension, allocator).expect("the instructions exist");
        let mut memory = MmapMut::map_anon(assembler.n_bytes).ok()?;
        memory.copy_from_slice(&assembler.take_bytes());
        Some(Self {
            code: memory.make_exec().ok()?,
            pieces,
            numbers: assembler.numbers,
            n_registers: assembler.n_registers,
        })
    }

    #[inline(always)]
    pub fn run(&self, registers: &mut [Lanes], data: &[f64]) {
        assert!(registers.len() >= self.n_registers);
        for piece in &self.pieces {
            // SAFETY: the piece is code of an extension that this processor has, and ends in a return. Its only
            // branches repeat a section once, for the second half of each register. It changes only its first
            // argument, flags, vectors and a mask register, which the convention leaves to the callee. Its addresses
            // are constants: offsets into `numbers`, which it reads, and into the first `n_registers` registers.
            #[allow(unsafe_code)]
            unsafe {
                let entry = std::mem::transmute::<*const u8, Entry>(self.code.as_ptr().add(piece.entry));
                entry(registers.as_mut_ptr().cast(), self.numbers.as_ptr());
            }
            if let Some((function, [a, b, result])) = piece.call {
                registers[result] = call(function, &registers[a], &registers[b], data);
            }
        }
    }
}
