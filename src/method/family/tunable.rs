//! Families seen as functions of their free parameters, for the search.

use super::{extended, hybrid, perturbed};
use crate::method::rational::{Rational, ratio};
use crate::method::tableau::Tableau;

pub(crate) struct Tunable {
    pub parameter_names: Vec<String>,
    pub published: Vec<Rational>,
    shape: Shape,
}

enum Shape {
    Perturbed { base: Box<Tableau>, fully: bool },
    Hybrid { k: usize },
}

impl Tunable {
    pub const NAMES: &str = "pmebdf4 to pmebdf8, fpmebdf4 to fpmebdf8, and hbdf1 to hbdf9";

    pub fn named(name: &str) -> Option<Self> {
        let (family, k) = name.split_at(name.find(|c: char| c.is_ascii_digit())?);
        let k: usize = k.trim_end_matches('r').parse().ok()?;
        match family {
            "hbdf" => Some(Self {
                parameter_names: vec!["theta".to_owned(), "eta".to_owned()],
                published: hybrid::published(k)?,
                shape: Shape::Hybrid { k },
            }),
            "pmebdf" | "fpmebdf" => {
                let fully = family == "fpmebdf";
                let n_fixed = usize::from(!fully);
                Some(Self {
                    published: perturbed::published(k, fully)?.split_off(n_fixed),
                    parameter_names: (n_fixed + 1..=k).map(|i| format!("b{i}")).collect(),
                    shape: Shape::Perturbed { base: Box::new(extended::mebdf(k)?), fully },
                })
            }
            _ => None,
        }
    }

    /// Whether ρ(∞) is zero for all parameters.
    pub fn damps_fully(&self) -> bool {
        matches!(self.shape, Shape::Hybrid { .. })
    }

    /// `None` outside the family's domain.
    pub fn tableau(&self, parameters: &[Rational]) -> Option<Tableau> {
        let zero = ratio(0, 1);
        match (&self.shape, parameters) {
            (Shape::Perturbed { base, fully }, _) => {
                let b = if *fully { parameters.to_vec() } else { [&[zero], parameters].concat() };
                Some(perturbed::perturb((**base).clone(), &b))
            }
            (&Shape::Hybrid { k }, [theta, eta]) if *theta > zero && *theta < ratio(1, 1) && *eta > zero => {
                hybrid::with_off_steps(k, theta, eta)
            }
            _ => None,
        }
    }
}
