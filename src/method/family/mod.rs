//! The catalogue: each family's tableaux by step number, and the variable-order ladders.

mod backward;
mod builder;
mod collocation;
mod extended;
mod hybrid;
mod perturbed;
mod second_derivative;
mod tunable;

pub(crate) use tunable::Tunable;

use super::tableau::Tableau;

struct Family {
    /// `{}` stands for the step number.
    pattern: &'static str,
    steps: [usize; 2],
    about: &'static str,
    derive: fn(usize) -> Option<Tableau>,
}

const fn family(
    pattern: &'static str,
    steps: [usize; 2],
    derive: fn(usize) -> Option<Tableau>,
    about: &'static str,
) -> Family {
    Family { pattern, steps, about, derive }
}

#[rustfmt::skip]
const FAMILIES: [Family; 19] = [
    family("bdf{}", [1, 8], backward::bdf, "backward differentiation formula"),
    family("ndf{}", [1, 5], backward::ndf, "numerical differentiation formula"),
    family("ebdf{}", [1, 8], extended::ebdf, "extended BDF"),
    family("mebdf{}", [1, 8], extended::mebdf, "modified extended BDF"),
    family("pmebdf{}", [4, 8], perturbed::pmebdf, "perturbed MEBDF"),
    family("pmebdf{}r", [7, 8], |k| perturbed::repaired(k, false), "perturbed MEBDF, repaired"),
    family("fpmebdf{}", [4, 8], perturbed::fpmebdf, "fully perturbed MEBDF"),
    family("fpmebdf{}r", [6, 6], |k| perturbed::repaired(k, true), "fully perturbed MEBDF, repaired"),
    family("endf{}", [1, 4], extended::endf, "EBDF with two NDF predictors"),
    family("enbdf{}", [1, 4], extended::enbdf, "EBDF with NDF as the first predictor"),
    family("ebndf{}", [1, 4], extended::ebndf, "EBDF with NDF as the second predictor"),
    family("hbdf{}", [1, 9], hybrid::hbdf, "hybrid BDF with two off-step points"),
    family("cbbdf{}", [2, 6], collocation::cbbdf, "continuous block BDF"),
    family("hsdmm{}", [1, 8], second_derivative::hsdmm, "hybrid second-derivative multistep method"),
    family("enright{}", [1, 7], second_derivative::enright, "Enright's second-derivative method"),
    family("sdbdf{}", [1, 10], second_derivative::sdbdf, "second-derivative BDF"),
    family("abdf{}", [1, 7], backward::abdf, "blend of implicit and explicit BDF"),
    family("aebdf{}", [1, 8], extended::aebdf, "EBDF with A-BDF predictors"),
    family("radau{}", [3, 3], |_| collocation::radau3(), "Radau IIA with three stages"),
];

/// Each variable-order method and its rungs, lowest first.
pub(super) const LADDERS: [(&str, &str); 5] = [
    ("mebdf", "mebdf1 mebdf2 mebdf3 mebdf4 mebdf5 mebdf6 mebdf7 mebdf8"),
    ("bdf", "bdf1 bdf2 bdf3 bdf4 bdf5"),
    ("ndf", "ndf1 ndf2 ndf3 ndf4 ndf5"),
    ("pmebdf", "mebdf1 mebdf2 mebdf3 pmebdf4 pmebdf5 pmebdf6 pmebdf7r pmebdf8r"),
    ("fpmebdf", "mebdf1 mebdf2 mebdf3 fpmebdf4 fpmebdf5 fpmebdf6r fpmebdf7 fpmebdf8"),
];

fn members() -> impl Iterator<Item = (String, &'static Family, usize)> {
    FAMILIES.iter().flat_map(|family| {
        (family.steps[0]..=family.steps[1])
            .map(move |k| (family.pattern.replace("{}", &k.to_string()), family, k))
    })
}

/// The names of the fixed-order methods.
pub(super) fn names() -> impl Iterator<Item = String> {
    members().map(|(name, ..)| name)
}

/// A fixed-order method's tableau and description.
pub(super) fn derive(name: &str) -> Option<(Tableau, &'static str)> {
    let (_, family, k) = members().find(|(known, ..)| known == name)?;
    Some(((family.derive)(k)?, family.about))
}
