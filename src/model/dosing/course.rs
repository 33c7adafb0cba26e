//! The doses to one state whose sizes and times each member works out for itself. Those that wait for their lag, and
//! the infusions that run, are in queues.

use super::{Covariates, Dosed};
use crate::error::Result;
use crate::limits;
use crate::model::definition::{Definition, ENDLESS};
use crate::model::events::Queue;
use crate::model::graph::{Graph, Id, Input, Memory, ONE, Slot, ZERO};
use crate::model::language::Scope;
use crate::model::regimens::{MODELLED_DURATION, MODELLED_RATE, Target};
use crate::operation::{Binary, Unary};

/// The keys of a state under `[doses]`.
pub(crate) const DOSE_KEYS: [&str; 4] = ["lag", "fraction", "rate", "duration"];
/// An infusion that lasts fewer roundings of the time than this is a bolus.
const LEAST_ROUNDINGS: f64 = 16.0;

type Formulas = [Option<Id>; DOSE_KEYS.len()];

/// A queue in memory. By entry: the slot of the elapsed time at which it is due, which is negative if it is free, and
/// those of its values.
#[derive(Clone, Debug)]
pub(crate) struct QueueSlots(pub Vec<Vec<usize>>);

pub(super) struct Course {
    state: usize,
    /// By change.
    amounts: Unary,
    rates: Unary,
    lag: Id,
    fraction: Id,
    rate: Id,
    duration: Id,
    /// With the index of each one's change.
    waiting: Option<Queue>,
    /// Whether a dose waits for the next restart even if its lag is zero, so that its time can move by itself.
    pub always_waits: bool,
    /// With each one's rate, and the slot of their sum.
    running: Option<(Queue, Slot)>,
}

/// By state: what `[doses]` gives for each of [`DOSE_KEYS`].
pub(super) fn formulas(scope: &mut Scope, definition: &Definition) -> Result<Vec<Formulas>> {
    let mut all = vec![Formulas::default(); scope.n_states()];
    for (k, written) in definition.doses.iter().enumerate() {
        scope.assignments(written)?;
        for assignment in written {
            for (state, value) in scope.assigned(assignment)? {
                let is_sound = |x: f64| x.is_finite() && (x > 0.0 || (x == 0.0 && DOSE_KEYS[k] != "rate"));
                if let Some(x) = scope.graph.value(value).filter(|&x| !is_sound(x)) {
                    return Err(assignment.1.error(format!("a dose's `{}` cannot be {x}", DOSE_KEYS[k])));
                }
                all[state][k] = Some(value);
            }
        }
    }
    Ok(all)
}

/// By state: which of [`DOSE_KEYS`] it has. Nothing need be varied yet.
pub(crate) fn dose_keys(definition: &Definition, n_states: usize) -> Result<Vec<[bool; DOSE_KEYS.len()]>> {
    let mut all = vec![[false; DOSE_KEYS.len()]; n_states];
    if definition.doses.iter().any(|written| !written.is_empty()) {
        let mut scope = Scope::of(definition)?;
        for (k, written) in definition.doses.iter().enumerate() {
            scope.assignments(written)?.into_iter().for_each(|(state, _)| all[state][k] = true);
        }
    }
    Ok(all)
}

impl Course {
    pub fn new(
        graph: &mut Graph,
        memory: &mut Memory,
        target: &Target,
        [lag, fraction, rate, duration]: Formulas,
        inflow: Option<Slot>,
    ) -> Self {
        let (room, lag) = (target.most_doses.clamp(1, limits::PENDING as u64) as usize, lag.unwrap_or(ZERO));
        Self {
            state: target.state,
            amounts: graph.table(target.amounts.iter().copied()),
            rates: graph.table(target.rates.iter().copied()),
            lag,
            fraction: fraction.unwrap_or(ONE),
            rate: rate.unwrap_or(ONE),
            duration: duration.unwrap_or(ONE),
            waiting: (lag != ZERO).then(|| Queue::new(graph, memory, room, 1)),
            always_waits: false,
            running: inflow.map(|slot| (Queue::new(graph, memory, room, 1), slot)),
        }
    }

    /// As in NONMEM, the lag is that of the dose's record, and all else that of the moment at which the dose enters.
    pub fn following(
        self,
        graph: &mut Graph,
        memory: &mut Memory,
        covariates: &mut Covariates,
        cursor: Id,
    ) -> Self {
        let held = covariates.hold(graph, memory, &[self.fraction, self.rate, self.duration]);
        let lag = covariates.at_dose(graph, self.lag, cursor);
        Self { lag, fraction: held[0], rate: held[1], duration: held[2], ..self }
    }

    pub fn formulas(&self) -> [Id; 4] {
        [self.lag, self.fraction, self.rate, self.duration]
    }

    pub fn queues(&self) -> impl Iterator<Item = &Queue> {
        self.waiting.iter().chain(self.running.iter().map(|(queue, _)| queue))
    }

    pub fn has_due(&self, graph: &mut Graph, memory: &[Id]) -> Id {
        self.queues().fold(ZERO, |any, queue| {
            let has_due = queue.contents(memory).has_due(graph);
            graph.or(any, has_due)
        })
    }

    /// The time at which a dose enters or ends, or `horizon` if that comes first.
    pub fn next(&self, graph: &mut Graph, memory: &[Id], horizon: Id) -> Id {
        self.queues().fold(horizon, |next, queue| queue.contents(memory).next(graph, next))
    }

    /// Takes up the dose of the change at `cursor` if that `is_due`, and lets one dose enter.
    pub fn apply(&self, graph: &mut Graph, [cursor, is_due]: [Id; 2], states: &mut [Id], dosed: &mut Dosed) {
        let (now, nan) = (graph.input(Input::Elapsed), graph.number(f64::NAN));
        let [amount, rate] = [self.amounts, self.rates].map(|table| graph.unary(table, cursor));
        let is_dose = graph.or(amount, rate);
        let is_given = graph.and(is_due, is_dose);
        let (mut enters, mut change, mut is_spoilt) = (is_given, cursor, ZERO);
        if let Some(queue) = &self.waiting {
            // An infusion without end has no amount, and no beginning that could lag.
            let lag = graph.select(amount, self.lag, ZERO);
            let (is_sound, due) = (graph.binary(Binary::LessEqual, ZERO, lag), graph.add(now, lag));
            is_spoilt = graph.select(is_sound, ZERO, is_given);
            let (mut waiting, overflows) = queue.with(graph, is_given, &[due, cursor]);
            enters = waiting.has_due(graph);
            if self.always_waits {
                enters = graph.select(is_given, ZERO, enters);
            }
            change = waiting.take(graph, enters)[0];
            dosed.overflows = graph.or(dosed.overflows, overflows);
            dosed.slots.extend(waiting.slots());
        }
        let written = graph.unary(self.amounts, change);
        let (mut bolus, mut is_sound) =
            (graph.mul(self.fraction, written), graph.binary(Binary::LessEqual, ZERO, self.fraction));
        if let Some((queue, inflow)) = &self.running {
            let [rate, duration] = self.infusion(graph, change, [written, bolus]);
            let (epsilon, end) = (graph.input(Input::Epsilon), graph.add(now, duration));
            let rounding = graph.mul(epsilon, now);
            let least = graph.scale(LEAST_ROUNDINGS, rounding);
            let [lasts, is_forward] =
                [graph.less(least, duration), graph.binary(Binary::LessEqual, ZERO, duration)];
            (bolus, is_sound) = (graph.select(lasts, ZERO, bolus), graph.and(is_sound, is_forward));
            let starts = graph.and(enters, lasts);
            let (mut running, overflows) = queue.with(graph, starts, &[end, rate]);
            let ends = running.has_due(graph);
            running.take(graph, ends);
            (dosed.has_fired, dosed.overflows) =
                (graph.or(dosed.has_fired, ends), graph.or(dosed.overflows, overflows));
            dosed.slots.push((inflow.index, running.total(graph)));
            dosed.slots.extend(running.slots());
        }
        let bolus = graph.select(is_sound, bolus, nan);
        let added = graph.add(states[self.state], bolus);
        let state = graph.select(enters, added, states[self.state]);
        states[self.state] = graph.select(is_spoilt, nan, state);
        dosed.has_fired = graph.or(dosed.has_fired, enters);
    }

    /// The rate and the duration of the dose of a `change`, of whose `written` amount a part is `available`. The duration
    /// is 0 for a bolus, and negative or NaN for one that makes no sense.
    fn infusion(&self, graph: &mut Graph, change: Id, [written, available]: [Id; 2]) -> [Id; 2] {
        let code = graph.unary(self.rates, change);
        let [has_written_rate, has_rate] = [MODELLED_RATE, MODELLED_DURATION].map(|modelled| {
            let modelled = graph.number(modelled);
            graph.differs(code, modelled)
        });
        let given = graph.select(has_written_rate, code, self.rate);
        let (by_duration, by_rate) = (graph.div(available, self.duration), graph.div(available, given));
        let (endless, never, flows) = (graph.number(ENDLESS), graph.number(-1.0), graph.less(ZERO, given));
        let by_rate = graph.select(written, by_rate, endless);
        let by_rate = graph.select(flows, by_rate, never);
        let duration = graph.select(has_rate, by_rate, self.duration);
        [graph.select(has_rate, given, by_duration), graph.select(code, duration, ZERO)]
    }
}
