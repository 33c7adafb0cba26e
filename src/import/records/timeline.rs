//! Turns each subject's records into legs, and those into the changes that a solver makes one by one.

use super::happenings::{Happening, Scheduler};
use super::{Dose, Kind, Record, Records, Subject};
use crate::error::Result;
use crate::limits;
use crate::model::{Change, END, Leg, ObservationTime, Regimens, Role, Span, Steady, Target};
use crate::text::brief;

struct Writer<'a> {
    regimens: Regimens,
    records: &'a Records,
    /// Without their changes.
    targets: &'a [Target],
    settings: &'a [usize],
    span: Span,
}

/// What holds between two changes.
struct Present {
    setting: usize,
    /// Each target's rate, and how many infusions make it up.
    infusions: Vec<(f64, i32)>,
}

/// `varied` are the names of the varied values.
pub(super) fn regimens(records: &Records, varied: &[String], span: Span, latest: f64) -> Result<Regimens> {
    check_span(records, span)?;
    let (targets, (settings, covariates)) = (targets(records), settings(records, varied));
    let regimens = Regimens { targets: targets.clone(), covariates, ..Regimens::default() };
    let mut writer = Writer {
        regimens,
        records,
        targets: &targets,
        settings: &settings,
        span: Span { end: latest, ..span },
    };
    // For the rows that have no records.
    let nobody = writer.leg(&[], [span.start, latest], Role::Main, &mut writer.present(0));
    writer.regimens.legs = vec![nobody; records.subject_of_row.len()];
    let firsts = records.subjects.iter().map(|subject| writer.add_subject(subject));
    let firsts: Vec<Leg> =
        firsts.collect::<std::result::Result<_, _>>().map_err(|problem| records.origin.error(problem))?;
    for (leg, subject) in writer.regimens.legs.iter_mut().zip(&records.subject_of_row) {
        subject.iter().for_each(|&subject| leg.clone_from(&firsts[subject]));
    }
    Ok(writer.regimens)
}

fn targets(records: &Records) -> Vec<Target> {
    let mut targets: Vec<Target> = Vec::new();
    for subject in &records.subjects {
        let mut counts = vec![0u64; records.dose_keys.len()];
        for dose @ &Dose { state, amount, rate, n_more, steady, .. } in subject.doses() {
            let place = targets.iter().position(|target| target.state == state).unwrap_or(targets.len());
            targets.extend((place == targets.len()).then(|| Target { state, ..Target::default() }));
            let target = &mut targets[place];
            if target.least_amount == 0.0 || (amount != 0.0 && amount.abs() < target.least_amount) {
                target.least_amount = amount.abs();
            }
            // The infusions that lead to a steady state may outlast it.
            target.is_course |= records.dose_keys[state].contains(&true) || (steady != 0 && rate != 0.0);
            let count = if steady == 0 || dose.is_constant() { n_more.saturating_add(1) } else { u64::MAX };
            counts[state] = counts[state].saturating_add(count);
        }
        for target in &mut targets {
            target.most_doses = target.most_doses.max(counts[target.state]);
        }
    }
    targets
}

/// By row of the file: its setting. Also [`Regimens::covariates`].
fn settings(records: &Records, varied: &[String]) -> (Vec<usize>, Vec<(usize, Vec<f64>)>) {
    let (mut settings, mut firsts) = (vec![0; records.all().count()], Vec::<usize>::new());
    for &Record { row, .. } in records.all() {
        let is_alike =
            |&other: &usize| records.covariates.iter().all(|(_, values)| values[other] == values[row]);
        firsts.extend((!firsts.last().is_some_and(is_alike)).then_some(row));
        settings[row] = firsts.len() - 1;
    }
    let table = |(name, values): &(String, Vec<f64>)| {
        Some((varied.iter().position(|own| own == name)?, firsts.iter().map(|&row| values[row]).collect()))
    };
    (settings, records.covariates.iter().filter_map(table).collect())
}

/// Names the furthest record outside the span, so that the advice makes room for all.
fn check_span(records: &Records, span: Span) -> Result<()> {
    let all = || {
        records
            .subjects
            .iter()
            .flat_map(|subject| subject.records.iter().map(move |record| (subject, record)))
    };
    let by_time = |a: &(_, &Record), b: &(_, &Record)| a.1.time.total_cmp(&b.1.time);
    let observations = all().filter(|(_, record)| matches!(record.kind, Kind::Observation { .. }));
    let early = all().min_by(by_time).filter(|(_, record)| record.time < span.start).zip(Some("start"));
    let late = observations.max_by(by_time).filter(|(_, record)| record.time > span.end).zip(Some("end"));
    let Some(((subject, record), key)) = early.or(late) else { return Ok(()) };
    let [time, start, end] = [record.time, span.start, span.end].map(brief);
    Err(records.origin.error(format!(
        "ID {} has a record at {time}, outside the span from {start} to {end}; give `{key} = {}` under [time]",
        subject.id, record.time
    )))
}

impl Writer<'_> {
    fn present(&self, setting: usize) -> Present {
        Present { setting, infusions: vec![(0.0, 0); self.targets.len()] }
    }

    fn scheduler(&self) -> Scheduler<'_> {
        let most = (limits::DOSE_VALUES / self.targets.len().max(1)).min(limits::RECORDS);
        let room = most.saturating_sub(self.regimens.changes.len());
        Scheduler {
            targets: self.targets,
            settings: self.settings,
            carries_forward: self.records.carries_forward,
            room,
        }
    }

    /// Returns its first leg, and adds the others.
    fn add_subject(&mut self, subject: &Subject) -> std::result::Result<Leg, String> {
        let mut legs = Vec::new();
        for (k, records) in subject.occasions().enumerate() {
            let last_seen = records.iter().rfind(|record| matches!(record.kind, Kind::Observation { .. }));
            let (role, begin, end) = match last_seen {
                _ if k == 0 && self.records.starts_at_first => {
                    (Role::Main, records[0].time.min(self.span.end), self.span.end)
                }
                _ if k == 0 => (Role::Main, self.span.start, self.span.end),
                Some(last) => (Role::Encore, records[0].time, last.time),
                None => continue,
            };
            self.add_occasion(records, [begin, end], role, &mut legs)?;
        }
        // Backward, since each leg names the next.
        let first = legs.into_iter().rev().reduce(|next, leg| {
            self.regimens.legs.push(next);
            Leg { next: Some(self.regimens.legs.len() - 1), ..leg }
        });
        first.ok_or_else(|| format!("ID {} has no records", subject.id))
    }

    fn add_occasion(
        &mut self,
        records: &[Record],
        [mut begin, end]: [f64; 2],
        role: Role,
        legs: &mut Vec<Leg>,
    ) -> std::result::Result<(), String> {
        let happenings = self.scheduler().happenings(records, end)?;
        let (mut present, mut follows) = (self.present(self.settings[records[0].row]), false);
        let mut parts = happenings.chunk_by(|_, next| !matches!(next.1, Happening::Opening(_))).peekable();
        if !matches!(happenings.first(), Some(&(time, Happening::Opening(_))) if time == begin) {
            let part = parts.next_if(|part| !matches!(part[0].1, Happening::Opening(_))).unwrap_or_default();
            let until = parts.peek().map_or(end, |next| next[0].0);
            legs.push(self.leg(part, [begin, until], role, &mut present));
            (begin, follows) = (until, true);
        }
        while let Some([(_, Happening::Opening(record)), part @ ..]) = parts.next() {
            let until = parts.peek().map_or(end, |next| next[0].0);
            let steady = record.steady().map(|dose| Steady {
                cycle: self.add_cycle(record, dose),
                adds: follows && !record.cancels(),
                is_constant: dose.is_constant(),
            });
            legs.push(Leg { follows, steady, ..self.leg(part, [begin, until], role, &mut present) });
            (begin, follows) = (until, true);
        }
        Ok(())
    }

    fn add_cycle(&mut self, record: &Record, dose: &Dose) -> usize {
        let any_length = Some(self.span.length())
            .filter(|length| (f64::MIN_POSITIVE..1e20).contains(length))
            .unwrap_or(1.0);
        let (end, mut happenings) =
            (record.time + if dose.is_constant() { any_length } else { dose.interval }, Vec::new());
        self.scheduler().give((record, dose), [record.time, end], &mut happenings);
        let leg = self.leg(
            &happenings,
            [record.time, end],
            Role::Cycle,
            &mut self.present(self.settings[record.row]),
        );
        self.regimens.legs.push(leg);
        self.regimens.legs.len() - 1
    }

    /// Adds the changes and observations of a leg.
    fn leg(
        &mut self,
        happenings: &[(f64, Happening)],
        bounds: [f64; 2],
        role: Role,
        present: &mut Present,
    ) -> Leg {
        let [begin, end] = bounds.map(|time| self.span.elapsed(time));
        let (first_change, first_observation) =
            (self.regimens.changes.len(), self.regimens.observations.len());
        let setting = present.setting;
        if present.infusions.iter().any(|&(_, count)| count > 0) {
            self.add_change(begin, &[], present);
        }
        for moment in happenings.chunk_by(|a, b| a.0 == b.0) {
            self.add_moment(moment, present);
        }
        self.add_change(END, &[], present);
        let observations = first_observation..self.regimens.observations.len();
        self.regimens.observations.push(ObservationTime { time: END, gate: None, setting });
        Leg {
            begin,
            end,
            first_change,
            observations,
            setting,
            role,
            follows: false,
            steady: None,
            next: None,
        }
    }

    fn add_moment(&mut self, moment: &[(f64, Happening)], present: &mut Present) {
        use Happening::*;
        let (time, mut passed) = (self.span.elapsed(moment[0].0), 0);
        let last_jump =
            moment.iter().rposition(|(_, what)| matches!(what, Bolus(..) | Course(..) | Setting(_)));
        let go_together = |a: &(f64, Happening), b: &(f64, Happening)| {
            matches!(
                (a.1, b.1),
                (Observation, Observation) | (Bolus(..) | Infusion(..), Bolus(..) | Infusion(..))
            )
        };
        for run in moment.chunk_by(go_together) {
            let (holds_back, is_seen) =
                (last_jump.is_some_and(|last| passed < last), matches!(run[0].1, Observation));
            passed += run.len();
            // Before a jump, observations get a change of their own, which does nothing.
            if holds_back || !is_seen {
                self.add_change(time, run, present);
            }
            let gate = holds_back.then_some(self.regimens.changes.len());
            let observation = ObservationTime { time, gate, setting: present.setting };
            self.regimens.observations.extend(run.iter().filter(|_| is_seen).map(|_| observation));
        }
    }

    fn add_change(&mut self, time: f64, happenings: &[(f64, Happening)], present: &mut Present) {
        let (mut given, mut dose_setting) = (vec![[0.0; 2]; self.targets.len()], present.setting);
        for &(_, happening) in happenings {
            match happening {
                Happening::Bolus(target, amount) => given[target][0] += amount,
                Happening::Infusion(target, change, count) => {
                    let (rate, running) = present.infusions[target];
                    // Rounding must leave nothing of the last.
                    present.infusions[target] =
                        (if running + count == 0 { 0.0 } else { rate + change }, running + count);
                }
                Happening::Course(target, dose, setting) => {
                    (given[target], dose_setting) = ([dose.amount, dose.rate], setting)
                }
                Happening::Setting(setting) => present.setting = setting,
                Happening::Observation | Happening::Opening(_) => {}
            }
        }
        self.regimens.changes.push(Change { time, setting: present.setting, dose_setting });
        for ((target, [amount, rate]), infused) in
            self.regimens.targets.iter_mut().zip(given).zip(&present.infusions)
        {
            target.amounts.push(amount);
            target.rates.push(rate + infused.0);
        }
    }
}
