//! What each quantity is, and what each equation determines. CellML says neither.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::equations::{Equation, Term};
use super::network::Network;
use crate::error::Result;
use crate::import::matching::claim;

/// A quantity's value, or its rate.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Unknown(usize);

#[derive(Clone, Copy)]
pub(super) struct Determination {
    pub equation: usize,
    /// The unknown as that has it.
    pub term: Term,
    /// The side that gives its value, unless it must be solved for.
    pub side: Option<usize>,
}

pub(super) struct Roles {
    /// The quantity that is the variable of integration.
    pub time: Option<usize>,
    pub states: BTreeSet<usize>,
    /// By quantity: its variable that has an `initial_value`.
    pub initialised: HashMap<usize, usize>,
    pub determined: BTreeMap<Unknown, Determination>,
    /// Those, each after all that its side needs.
    pub order: Vec<Unknown>,
}

impl Unknown {
    pub fn value(quantity: usize) -> Self {
        Self(2 * quantity)
    }

    pub fn rate(quantity: usize) -> Self {
        Self(2 * quantity + 1)
    }

    pub fn of(network: &Network, term: Term) -> Self {
        Self(2 * network.variables[term.variable].quantity + usize::from(term.by.is_some()))
    }

    pub fn quantity(self) -> usize {
        self.0 / 2
    }

    pub fn is_rate(self) -> bool {
        self.0 % 2 == 1
    }
}

impl Roles {
    pub fn of(network: &Network, equations: &[Equation]) -> Result<Self> {
        let (states, initialised) = (BTreeSet::new(), initialised(network)?);
        let mut roles =
            Self { time: None, states, initialised, determined: BTreeMap::new(), order: Vec::new() };
        roles.find_states(network, equations)?;
        for (unknown, place) in roles.owners(network, equations)? {
            let (unknown, equation) = (Unknown(unknown), &equations[place]);
            let is_it = |term: &Term| Unknown::of(network, *term) == unknown;
            let (Some(term), side) = (equation.terms().find(is_it), giving_side(equation, is_it)) else {
                continue;
            };
            roles.determined.insert(unknown, Determination { equation: place, term, side });
        }
        if let Some(&state) =
            roles.states.iter().find(|&&state| !roles.determined.contains_key(&Unknown::rate(state)))
        {
            let variable = &network.variables[state];
            return Err(variable
                .element
                .error(format!("no equation is left to give the rate of `{}`", variable.name)));
        }
        roles.break_loops(network, equations);
        Ok(roles)
    }

    fn find_states(&mut self, network: &Network, equations: &[Equation]) -> Result<()> {
        for equation in equations {
            for term in equation.terms() {
                let Some(by) = term.by.map(|by| &network.variables[by]) else { continue };
                let (time, state) =
                    (*self.time.get_or_insert(by.quantity), network.variables[term.variable].quantity);
                if by.quantity != time || state == time {
                    let (first, name) = (network.variables[time].name, by.name);
                    let problem = if state == time {
                        format!("`{name}` is differentiated by itself")
                    } else {
                        format!(
                            "`{name}` is a second variable of integration, which is not connected with `{first}`"
                        )
                    };
                    return Err(equation.element.error(problem));
                }
                self.states.insert(state);
            }
        }
        Ok(())
    }

    /// Each unknown's equation.
    fn owners(&self, network: &Network, equations: &[Equation]) -> Result<HashMap<usize, usize>> {
        let candidates = |equation: &Equation, is_initialised: bool| {
            let is_candidate = |unknown: &Unknown| {
                let quantity = unknown.quantity();
                let is_free = Some(quantity) != self.time && !self.states.contains(&quantity);
                let has_value = self.initialised.contains_key(&quantity);
                if unknown.is_rate() { !is_initialised } else { is_free && has_value == is_initialised }
            };
            let plain = equation.sides.iter().filter(|side| side.is_plain).map(|side| side.terms[0]);
            let unknowns = plain.chain(equation.terms()).map(|term| Unknown::of(network, term));
            Vec::from_iter(unknowns.filter(is_candidate).map(|unknown| unknown.0))
        };
        let mut all = Vec::from_iter(equations.iter().map(|equation| candidates(equation, false)));
        let (mut owners, mut left) = (HashMap::new(), Vec::from_iter(0..equations.len()));
        left.sort_by_key(|&k| !equations[k].sides[0].is_plain);
        left.retain(|&k| !claim(k, &all, &mut owners));

        // An `initial_value` is a guess where implicit equations have nothing else to determine.
        let mut guesses = BTreeSet::new();
        for &k in &left {
            let is_implicit = |&unknown: &usize| {
                giving_side(&equations[k], |term| Unknown::of(network, *term).0 == unknown).is_none()
            };
            let mut own = candidates(&equations[k], true);
            own.sort_unstable();
            own.dedup();
            all[k] = if own.iter().all(is_implicit) { own } else { Vec::new() };
            guesses.extend(all[k].iter().copied());
        }
        for &k in &left {
            let problem = if !claim(k, &all, &mut owners) {
                "this equation has nothing left to determine, so the model is overdefined or has a higher index than 1"
            } else if guesses.len() > left.len() {
                "this equation could determine several variables that have an `initial_value`; remove that of the \
                 one that it is for, and give the guess under [states] in a study"
            } else {
                continue;
            };
            return Err(equations[k].element.error(problem));
        }
        Ok(owners)
    }

    /// Finds the order. An unknown that needs itself through others must be solved for.
    fn break_loops(&mut self, network: &Network, equations: &[Equation]) {
        let needs = |own: &Determination| {
            own.side.map_or([].iter(), |side| equations[own.equation].sides[side].terms.iter())
        };
        let mut is_finished = HashMap::new();
        for root in Vec::from_iter(self.determined.keys().copied()) {
            let mut path = Vec::new();
            let mut next = Some(root);
            while next.is_some() || !path.is_empty() {
                match next
                    .map(|unknown| (unknown, is_finished.get(&unknown), self.determined.get_mut(&unknown)))
                {
                    Some((unknown, None, Some(own))) => {
                        is_finished.insert(unknown, false);
                        path.push((unknown, needs(own)));
                    }
                    Some((_, Some(false), Some(own))) => own.side = None,
                    Some(_) => {}
                    None => {
                        self.order.extend(path.pop().map(|(unknown, _)| unknown));
                        is_finished.extend(self.order.last().map(|&unknown| (unknown, true)));
                    }
                }
                next = path
                    .last_mut()
                    .and_then(|(_, terms)| terms.next())
                    .map(|&term| Unknown::of(network, term));
            }
        }
    }
}

/// The side that gives a term's value, if that stands alone on the other.
fn giving_side(equation: &Equation, is_it: impl Fn(&Term) -> bool) -> Option<usize> {
    [1, 0].into_iter().find(|&side| {
        let (own, other) = (&equation.sides[1 - side], &equation.sides[side]);
        own.is_plain && is_it(&own.terms[0]) && !other.terms.iter().any(&is_it)
    })
}

fn initialised(network: &Network) -> Result<HashMap<usize, usize>> {
    let mut initialised = HashMap::new();
    for (i, variable) in network.variables.iter().enumerate() {
        if variable.element.attribute("initial_value").is_some()
            && initialised.insert(variable.quantity, i).is_some()
        {
            let name = variable.name;
            return Err(variable.element.error(format!(
                "`{name}` has an `initial_value`, and is connected with another that has one"
            )));
        }
    }
    Ok(initialised)
}
