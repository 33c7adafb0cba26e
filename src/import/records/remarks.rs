//! What the user should know about records that are sound.

use super::{Dose, Kind, Records, Subject};
use crate::model::{DOSE_KEYS, MODELLED_DURATION, MODELLED_RATE, Outline};
use crate::setup::LateSubject;

impl Records {
    /// Some of those whose first record is after time 0. Samples with no doses are timed from the start.
    pub(crate) fn late_subjects(&self) -> Vec<LateSubject> {
        const MOST: usize = 32;
        let late = |(row, subject): (u64, &Option<usize>)| {
            let Subject { id, records } = &self.subjects[(*subject)?];
            // A reset or a steady state undoes what came before.
            let first_time = records.first().filter(|first| !first.cancels())?.time;
            (first_time > 0.0).then(|| LateSubject { row, id: id.clone(), first_time })
        };
        (0..)
            .zip(&self.subject_of_row)
            .filter_map(late)
            .take(if self.has_doses() { MOST } else { 0 })
            .collect()
    }

    /// `AMT` suggests an amount, while a state from SBML is mostly one of `concentrations`, each with its compartment.
    pub(crate) fn remarks_on(&self, concentrations: &[[String; 2]], outline: &Outline) -> Vec<String> {
        let states: Vec<&str> = outline.states().collect();
        let is_dosed = |name: &str| {
            self.all().any(|record| matches!(&record.kind, Kind::Dose(dose) if states[dose.state] == name))
        };
        let remark = |[species, compartment]: &[String; 2]| {
            format!(
                "`{species}` is a concentration, and a dose adds `AMT` to that; divide an amount by the size of `{compartment}`"
            )
        };
        concentrations.iter().filter(|[species, _]| is_dosed(species)).map(remark).collect()
    }

    /// On what `[doses]` gives in vain, and on `SS` 2 where there is a baseline.
    pub(crate) fn remarks_on_doses(&self, outline: &Outline) -> Vec<String> {
        let (doses, mut remarks) = (|| self.subjects.iter().flat_map(|subject| subject.doses()), Vec::new());
        for (state, (name, keys)) in
            outline.states().zip(&self.dose_keys).enumerate().filter(|(_, (_, keys))| keys.contains(&true))
        {
            let own = || doses().filter(|dose| dose.state == state);
            if own().next().is_none() {
                remarks.push(format!("[doses] has no effect on `{name}`, which gets no dose"));
                continue;
            }
            for (key, code) in [(2, MODELLED_RATE), (3, MODELLED_DURATION)] {
                if keys[key] && own().all(|dose| dose.rate != code) {
                    remarks.push(format!(
                        "the `{}` of `{name}` has no effect, since none of its doses has a `RATE` of {code}",
                        DOSE_KEYS[key]
                    ));
                }
            }
        }
        let baseline = outline.variables.iter().find(|variable| variable.is_state && variable.value != 0.0);
        remarks.extend(baseline.filter(|_| doses().any(|&Dose { steady, .. }| steady == 2)).map(|state| {
            format!("`SS` 2 adds a whole steady state, as NONMEM does, so a baseline such as that of `{}` counts twice", state.name)
        }));
        remarks
    }

    /// For a study that has saves or measures.
    pub(crate) fn remark_on_occasions(&self) -> Option<String> {
        let subject = self.subjects.iter().find(|subject| subject.occasions().nth(1).is_some())?;
        Some(format!(
            "the time goes back for ID {}, and saves and measures are of its records before that; to have them for \
             each occasion, make that part of the `ID` with `columns` under [records]",
            subject.id
        ))
    }
}
