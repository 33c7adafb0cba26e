//! Integration methods as checked data.

pub(crate) mod characteristic;
mod dop853;
mod family;
mod file;
mod order;
pub(crate) mod polynomial;
pub(crate) mod rational;
mod rodas;
pub(crate) mod scheme;
pub(crate) mod tableau;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Mutex, OnceLock, PoisonError};

use rayon::prelude::*;

use crate::error::{Error, Result, suggestion};
use crate::threads::parallel;
pub(crate) use family::Tunable;
pub(crate) use file::{is_path, read_method};
use order::Orders;
use scheme::{Scheme, Stepping};
use tableau::Tableau;

/// A tableau that has passed the consistency conditions.
#[derive(Clone, Debug)]
pub(crate) struct Glm {
    pub name: String,
    pub tableau: Tableau,
    pub orders: Orders,
}

impl Glm {
    pub fn checked(name: &str, tableau: Tableau) -> std::result::Result<Self, String> {
        let orders = tableau.real().orders(order::TOLERANCE)?;
        Ok(Self { name: name.to_owned(), tableau, orders })
    }
}

/// A method from the catalogue or from a tableau file. Clones share their data.
///
/// ```
/// let method = stiffsweep::Method::named("mebdf4")?;
/// assert_eq!(method.order(), 5);
/// # Ok::<(), stiffsweep::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Method(Arc<Definition>);

#[derive(Debug)]
struct Definition {
    name: String,
    about: String,
    /// Lowest order first. Empty for those in [`ONE_STEP`].
    rungs: Vec<Glm>,
    /// Whether it may integrate although it is not zero-stable.
    admits_instability: bool,
    schemes: [OnceLock<Arc<Scheme>>; 2],
}

/// A method with a stepper of its own.
struct OneStep {
    name: &'static str,
    about: &'static str,
    order: usize,
    scheme: fn() -> Scheme,
    /// One with the same stability matrix.
    tableau: fn() -> Tableau,
}

static ONE_STEP: [OneStep; 2] = [
    OneStep {
        name: rodas::NAME,
        about: "Rosenbrock method with dense output",
        order: rodas::ORDER,
        scheme: scheme::rodas5p,
        tableau: rodas::linear_equivalent,
    },
    OneStep {
        name: dop853::NAME,
        about: "explicit Runge–Kutta method with dense output; leaves stiff members to rodas5p",
        order: dop853::ORDER,
        scheme: scheme::dop853,
        tableau: dop853::tableau,
    },
];

/// Deriving a ladder takes milliseconds, which a fitting loop should pay only once.
static DERIVED: LazyLock<Mutex<HashMap<String, Method>>> = LazyLock::new(Mutex::default);

impl Method {
    /// The names in the catalogue.
    pub fn names() -> Vec<String> {
        let adaptive = ONE_STEP.iter().map(|method| method.name).chain(family::LADDERS.map(|(name, _)| name));
        adaptive.map(str::to_owned).chain(family::names()).collect()
    }

    /// The catalogue's method of that name, in any letter case.
    pub fn named(name: &str) -> Result<Self> {
        let name = name.to_lowercase();
        let derived = || DERIVED.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(method) = derived().get(&name) {
            return Ok(method.clone());
        }
        let method = Self::derive(&name).ok_or_else(|| {
            let hint = suggestion(&name, Self::names().iter().map(String::as_str));
            Error::input(format!("unknown method `{name}`{hint} (`stiffsweep methods` lists them all)"))
        })?;
        Ok(derived().entry(name).or_insert(method).clone())
    }

    fn derive(name: &str) -> Option<Self> {
        if let Some(method) = ONE_STEP.iter().find(|method| method.name == name) {
            return Some(Self::new(name, method.about, Vec::new(), true));
        }
        let glm = |name: &str| {
            let (tableau, about) = family::derive(name)?;
            Some((Glm::checked(name, tableau).ok()?, about))
        };
        let (rungs, about) = match family::LADDERS.iter().find(|ladder| ladder.0 == name) {
            Some((_, rungs)) => {
                let names: Vec<&str> = rungs.split(' ').collect();
                let (rungs, abouts): (Vec<Glm>, Vec<&str>) =
                    parallel(|| names.into_par_iter().map(glm).collect::<Option<_>>())?;
                (rungs, format!("{}, variable order", abouts.get(3)?))
            }
            None => glm(name).map(|(rung, about)| (vec![rung], about.to_owned()))?,
        };
        Some(Self::new(name, &about, rungs, true))
    }

    pub(crate) fn new(name: &str, about: &str, rungs: Vec<Glm>, admits_instability: bool) -> Self {
        let (name, about) = (name.to_owned(), about.to_owned());
        Self(Arc::new(Definition { name, about, rungs, admits_instability, schemes: Default::default() }))
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// A few words on what it is.
    pub fn description(&self) -> &str {
        &self.0.about
    }

    /// Its order; the highest, if the order varies.
    pub fn order(&self) -> usize {
        self.0.rungs.last().map_or_else(|| self.one_step().order, |rung| rung.orders.method)
    }

    /// The fixed-order methods between which it chooses, lowest first. If its order is fixed, that
    /// is the method itself.
    pub fn rungs(&self) -> Vec<Self> {
        let alone =
            |rung: &Glm| Self::new(&rung.name, &self.0.about, vec![rung.clone()], self.0.admits_instability);
        if self.0.rungs.len() > 1 { self.0.rungs.iter().map(alone).collect() } else { vec![self.clone()] }
    }

    /// For a method with no rungs.
    fn one_step(&self) -> &'static OneStep {
        ONE_STEP.iter().find(|method| method.name == self.name()).unwrap_or(&ONE_STEP[0])
    }

    pub(crate) fn glms(&self) -> &[Glm] {
        &self.0.rungs
    }

    pub(crate) fn admits_instability(&self) -> bool {
        self.0.admits_instability
    }

    /// The tableau that has this method's stability matrix.
    pub(crate) fn linear_tableau(&self) -> Result<Tableau> {
        match &self.0.rungs[..] {
            [] => Ok((self.one_step().tableau)()),
            [rung] => Ok(rung.tableau.clone()),
            [first, .., last] => Err(Error::input(format!(
                "`{}` varies its order; name one of its orders, {} to {}",
                self.name(),
                first.name,
                last.name
            ))),
        }
    }

    pub(crate) fn scheme(&self, stepping: Stepping) -> Result<Arc<Scheme>> {
        let cached = &self.0.schemes[stepping as usize];
        if let Some(scheme) = cached.get() {
            return Ok(scheme.clone());
        }
        let scheme = match &self.0.rungs[..] {
            [] => (self.one_step().scheme)(),
            rungs => scheme::lower(rungs, stepping).map_err(|reason| {
                Error::input(format!("the method `{}` cannot run: {reason}", self.name()))
            })?,
        };
        Ok(cached.get_or_init(|| Arc::new(scheme)).clone())
    }
}
