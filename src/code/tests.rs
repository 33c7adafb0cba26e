//! Random routines must give what the same arithmetic gives when it is done at once.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::listing::Function;
use super::*;
use crate::lanes::{LANES, Logic, Real, each_lane, elementary, splat};
use crate::operation::Unary;

const REGISTERS: usize = 40;
const SPECIAL: [f64; 6] = [0.0, -0.0, 1.0, -1.0, f64::INFINITY, f64::NAN];

fn number(rng: &mut Xoshiro256PlusPlus) -> f64 {
    SPECIAL.get(rng.random_range(0..60)).copied().unwrap_or_else(|| rng.random_range(-3.0..3.0))
}

fn operation<T: Real>(kind: u32, [a, b, c, d]: [T; 4]) -> T {
    match kind {
        0 => a + b,
        1 => a - b,
        2 => a * b,
        3 => a / b,
        4 => -a,
        5 => a.abs().sqrt(),
        6 => a.floor(),
        7 => a.min(b),
        8 => a.max(b),
        9 => a.lt(b).select(c, d),
        10 => (a.le(b) & !c.eq(d)).select(a, d),
        11 => (a.ne(c) ^ (b.is_negative() | d.is_finite())).select(b, c),
        12 => a.is_finite().select(a, a.number(0.5)),
        13 => elementary::power(a, b),
        14 => elementary::apply(Unary::Sin, a),
        _ => a.mul_add(b, c),
    }
}

/// Writes a routine, and does the same to `registers`.
fn improvise(code: &Code, registers: &mut [Lanes], rng: &mut Xoshiro256PlusPlus) {
    let mut values = vec![(code.load(0), registers[0])];
    // A long reach keeps more values alive than there are vectors.
    let reach = [3, 20, 200][rng.random_range(0..3)];
    for _ in 0..400 {
        let mut pick = || values[values.len() - 1 - rng.random_range(0..reach.min(values.len()))];
        let picked = [(); 7].map(|()| pick());
        let (register, [a, b, c, d, e, f, g]) = (rng.random_range(0..REGISTERS), picked);
        values.push(match rng.random_range(0..32) {
            kind @ 0..20 => (operation(kind, [a.0, b.0, c.0, d.0]), operation(kind, [a.1, b.1, c.1, d.1])),
            20 => (a.0.call(Function::Unary(Unary::Atan), a.0), each_lane!(Lanes, i => a.1[i].atan())),
            21..23 => (
                code.sum(Some(a.0), [[b.0, c.0], [d.0, e.0], [f.0, g.0]]),
                f.1.mul_add(g.1, d.1.mul_add(e.1, b.1.mul_add(c.1, a.1))),
            ),
            23..25 => [number(rng)].map(|x| (code.number(x), splat(x)))[0],
            25..29 => (code.load(register), registers[register]),
            _ => {
                code.store(register, a.0);
                registers[register] = a.1;
                a
            }
        });
    }
}

#[test]
fn machine_code_and_the_interpreter_round_as_plain_arithmetic_does() {
    for extension in Extension::available().into_iter().map(Some).chain([None]) {
        for seed in 0..300 {
            let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
            let before: Vec<Lanes> = (0..REGISTERS).map(|_| each_lane!(Lanes, _i => number(rng))).collect();
            let (code, mut expected, mut allocator) =
                (Code::new(Dialect::of_cpu(extension)), before.clone(), Allocator::default());
            allocator.take(REGISTERS);
            improvise(&code, &mut expected, rng);
            let routine = Executable::new(&code.finish(), extension, &mut allocator);
            assert_eq!(matches!(routine.0, Form::Native(_)), extension.is_some());
            let mut registers = allocator.registers();
            registers[..REGISTERS].copy_from_slice(&before);
            routine.run(&mut registers, &[]);
            for (found, expected) in
                registers.iter().zip(expected).flat_map(|(a, b)| a.0.into_iter().zip(b.0))
            {
                let is_same = found.to_bits() == expected.to_bits() || (found.is_nan() && expected.is_nan());
                assert!(is_same, "{extension:?}, seed {seed}: {found:e} is not {expected:e}");
            }
        }
    }
}
