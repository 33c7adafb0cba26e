//! Random reaction networks, which must stay positive and keep their totals at any tolerance.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use stiffsweep::{Status, Study};

use crate::common::*;

const SPECIES: usize = 5;
const ATOL: f64 = 1e-9;

/// Each turns as many molecules into as many others, so their sum is conserved.
#[derive(Clone, Debug)]
struct Reaction {
    species: [usize; 4],
    law: usize,
    /// The common logarithms of the rate constant, and of the half-saturation.
    decades: [f64; 2],
}

impl Reaction {
    /// The rate, and the species consumed and produced.
    fn parts(&self) -> (String, &[usize], &[usize]) {
        let ([a, b, ..], [k, half]) = (self.species, self.decades.map(|decades| 10f64.powf(decades)));
        let (law, n) = match self.law {
            0 => (format!("y{a}"), 1),
            1 => (format!("y{a}*y{b}"), 2),
            2 => (format!("y{a}/({half:e} + y{a})"), 1),
            3 => (format!("y{b}*y{a}/({half:e} + y{a})"), 1),
            4 => (format!("y{a}^2/({half:e}^2 + y{a}^2)"), 1),
            _ => (format!("y{a}^1.5/({half:e}^1.5 + y{a}^1.5)"), 1),
        };
        (format!("speed*{k:e}*{law}"), &self.species[..n], &self.species[2..2 + n])
    }
}

fn reaction() -> impl Strategy<Value = Reaction> {
    (prop::array::uniform4(0..SPECIES), 0..6usize, -2.0..3.0, -7.0..0.0)
        .prop_map(|(species, law, k, half)| Reaction { species, law, decades: [k, half] })
}

fn network(reactions: &[Reaction], initial: &[f64]) -> Study {
    let mut text = "parameters = { speed = 1 }\nvary = { speed = 'geomspace(0.01, 100, 8)' }\n\
                    time = { end = 10, save = 'linspace(0, 10, 21)' }\n"
        .to_owned();
    for (i, start) in initial.iter().enumerate() {
        let term = |reaction: &Reaction| {
            let (rate, consumed, produced) = reaction.parts();
            let [lost, gained] =
                [consumed, produced].map(|side| side.iter().filter(|&&s| s == i).count() as i32);
            format!("({})*{rate}", gained - lost)
        };
        let sum = reactions.iter().map(term).collect::<Vec<_>>().join(" + ");
        text += &format!("states.y{i} = {start:?}\nequations.y{i} = '{sum}'\n");
    }
    Study::from_toml(&text).unwrap()
}

proptest! {
    #![proptest_config(Config { cases: 400, rng_seed: RngSeed::Fixed(12), failure_persistence: None, max_shrink_iters: 0, ..Config::default() })]

    #[test]
    fn no_good_member_is_negative_or_loses_its_total(
        reactions in prop::collection::vec(reaction(), 2..8),
        initial in prop::array::uniform5(prop_oneof![Just(0.0), 0.1..10.0]),
        rtol in prop::sample::select(vec![1e-3, 1e-6]),
        method in prop::sample::select(STEPPERS.to_vec()),
    ) {
        let options = format!("backend=cpu method={method} rtol={rtol} atol={ATOL} audit=false max_steps=20000");
        let results = solve(&network(&reactions, &initial), &options).results;
        let total: f64 = initial.iter().sum();
        let good: Vec<usize> = (0..8).filter(|&i| results.outcomes()[i].status == Status::Ok).collect();
        prop_assert!(good.len() >= 7, "{:?}", results.outcomes());
        for state in good.into_iter().flat_map(|i| results.trajectory(i).chunks(SPECIES)) {
            prop_assert!(state.iter().all(|&y| y >= -ATOL), "{state:?}");
            prop_assert!((state.iter().sum::<f64>() - total).abs() <= ATOL + rtol * total, "{state:?}");
        }
    }
}
