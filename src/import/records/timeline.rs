//! Writes each subject's repeats and infusions out, as the changes that a solver makes one by one.

use super::{Dose, Kind, Record, Records, Subject};
use crate::error::Result;
use crate::limits;
use crate::model::{END, ObservationTime, Regimens, Span, Target};
use crate::text::brief;

#[derive(Clone, Copy)]
enum Happening {
    /// With the index of the target.
    Bolus(usize, f64),
    /// The change of the rate, and of the number of infusions.
    Infusion(usize, f64, i32),
    Observation,
}

pub(super) fn regimens(records: &Records, span: Span, latest: f64) -> Result<Regimens> {
    check_span(records, span)?;
    let span = Span { end: latest, ..span };
    let mut regimens = Regimens::default();
    for record in records.subjects.iter().flat_map(|subject| &subject.records) {
        let Kind::Dose(Dose { state, amount, .. }) = record.kind else { continue };
        let known = regimens.targets.iter().position(|target| target.state == state);
        let place = known.unwrap_or(regimens.targets.len());
        regimens.targets.extend(known.is_none().then(|| Target { state, ..Target::default() }));
        let least = &mut regimens.targets[place].least_amount;
        if *least == 0.0 || (amount != 0.0 && amount.abs() < *least) {
            *least = amount.abs();
        }
    }
    // For the rows that have no records.
    let nobody = add_subject(&mut regimens, &[]);
    let mut starts = Vec::new();
    for subject in &records.subjects {
        let happenings =
            happenings(subject, &regimens, span).map_err(|problem| records.origin.error(problem))?;
        starts.push(add_subject(&mut regimens, &happenings));
    }
    regimens.starts = records
        .subject_of_row
        .iter()
        .map(|subject| subject.map_or(nobody, |subject| starts[subject]))
        .collect();
    Ok(regimens)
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

/// To 15 digits, so that a repeat falls on the time that the file gives for the same moment.
fn rounded(time: f64) -> f64 {
    if time.fract() == 0.0 { time } else { format!("{time:.14e}").parse().unwrap_or(time) }
}

/// In order, by elapsed time. At one time, a repeat has the place of its row.
fn happenings(
    subject: &Subject,
    so_far: &Regimens,
    span: Span,
) -> std::result::Result<Vec<(f64, Happening)>, String> {
    let (mut all, targets) = (Vec::new(), &so_far.targets);
    let room =
        (limits::DOSE_VALUES / targets.len().max(1)).min(limits::RECORDS).saturating_sub(so_far.times.len());
    for record in &subject.records {
        let Kind::Dose(Dose { state, amount, rate, interval, n_more }) = record.kind else {
            all.push((record.time, Happening::Observation));
            continue;
        };
        let target = targets.iter().position(|target| target.state == state).unwrap_or(0);
        let times = (0..=n_more)
            .map(|k| if k == 0 { record.time } else { rounded(record.time + k as f64 * interval) });
        for time in times.take_while(|&time| time <= span.end) {
            let stop = rounded(time + amount / rate);
            // An infusion that is over before the clock can tell is a bolus.
            if rate > 0.0 && stop > time {
                all.extend([
                    (time, Happening::Infusion(target, rate, 1)),
                    (stop, Happening::Infusion(target, -rate, -1)),
                ]);
            } else {
                all.push((time, Happening::Bolus(target, amount)));
            }
            if all.len() > room + subject.records.len() {
                let (rows, values) = (limits::RECORDS, limits::DOSE_VALUES);
                return Err(format!(
                    "with their repeats the doses are past the limit of {rows}, or of {values} when multiplied by the states that get any"
                ));
            }
        }
    }
    all.retain(|&(time, _)| time <= span.end);
    all.sort_by(|a, b| (a.0 + 0.0).total_cmp(&(b.0 + 0.0)));
    Ok(all.into_iter().map(|(time, happening)| (span.elapsed(time), happening)).collect())
}

/// Returns where its changes and its observations begin.
fn add_subject(regimens: &mut Regimens, happenings: &[(f64, Happening)]) -> [usize; 2] {
    let starts = [regimens.times.len(), regimens.observations.len()];
    let mut infusions = vec![(0.0, 0); regimens.targets.len()];
    for moment in happenings.chunk_by(|a, b| a.0 == b.0) {
        let (time, is_observation) =
            (moment[0].0, |&(_, what): &(f64, Happening)| matches!(what, Happening::Observation));
        let last_bolus = moment.iter().rposition(|(_, what)| matches!(what, Happening::Bolus(..)));
        let mut passed = 0;
        for run in moment.chunk_by(|a, b| is_observation(a) == is_observation(b)) {
            let holds_back = last_bolus.is_some_and(|last| passed < last);
            passed += run.len();
            // Before a bolus, observations get a change of their own, which does nothing.
            if holds_back || !is_observation(&run[0]) {
                add_change(regimens, time, run, &mut infusions);
            }
            let observation = ObservationTime { time, gate: holds_back.then_some(regimens.times.len()) };
            regimens.observations.extend(run.iter().filter(|what| is_observation(what)).map(|_| observation));
        }
    }
    add_change(regimens, END, &[], &mut infusions);
    regimens.observations.push(ObservationTime { time: END, gate: None });
    starts
}

/// `infusions` holds each target's rate, and how many make it up.
fn add_change(
    regimens: &mut Regimens,
    time: f64,
    happenings: &[(f64, Happening)],
    infusions: &mut [(f64, i32)],
) {
    let mut amounts = vec![0.0; infusions.len()];
    for &(_, happening) in happenings {
        match happening {
            Happening::Bolus(target, amount) => amounts[target] += amount,
            Happening::Infusion(target, change, count) => {
                let (rate, running) = infusions[target];
                // Rounding must leave nothing of the last.
                infusions[target] = (if running + count == 0 { 0.0 } else { rate + change }, running + count);
            }
            Happening::Observation => {}
        }
    }
    regimens.times.push(time);
    for ((target, amount), &mut (rate, _)) in regimens.targets.iter_mut().zip(amounts).zip(infusions) {
        target.amounts.push(amount);
        target.rates.push(rate);
    }
}
