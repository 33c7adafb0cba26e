//! What a picture needs besides statistics: who failed, and the members themselves if they are few.

use super::Results;
use crate::solver::Status;

/// Up to this many members are drawn one by one.
const HANDFUL: u64 = 8;

#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct PlotData {
    pub n_complete: u64,
    pub n_failed: u64,
    /// The same two counts by grid point, where the summary has maps.
    pub by_point: Vec<[u64; 2]>,
    pub members: Vec<Member>,
    /// As in the schema of the run that made it.
    pub resolutions: Vec<f64>,
}

#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct Member {
    pub index: u64,
    pub status: Status,
    /// By save time and column.
    pub values: Vec<f64>,
}

impl PlotData {
    /// `chosen` are places among the results.
    pub(super) fn add(&mut self, results: &Results, chosen: &[usize]) {
        let sweep = &results.schema.sweep;
        for &i in chosen {
            let (outcome, index) = (results.outcomes()[i], results.first + i as u64);
            let has_failed = !outcome.status.is_complete();
            *(if has_failed { &mut self.n_failed } else { &mut self.n_complete }) += 1;
            if !self.by_point.is_empty() {
                self.by_point[(index / sweep.members_per_point) as usize][usize::from(has_failed)] += 1;
            }
            if sweep.n_members <= HANDFUL {
                self.keep(Member { index, status: outcome.status, values: results.trajectory(i).to_vec() });
            }
        }
        results.schema.resolutions.get().into_iter().for_each(|known| self.resolutions.clone_from(known));
    }

    fn keep(&mut self, member: Member) {
        if let Err(place) = self.members.binary_search_by_key(&member.index, |known| known.index) {
            self.members.insert(place, member);
        }
    }

    pub(super) fn merge(&mut self, other: Self) {
        self.n_complete += other.n_complete;
        self.n_failed += other.n_failed;
        for (own, other) in self.by_point.iter_mut().zip(other.by_point) {
            *own = [own[0] + other[0], own[1] + other[1]];
        }
        other.members.into_iter().for_each(|member| self.keep(member));
        if !other.resolutions.is_empty() {
            self.resolutions = other.resolutions;
        }
    }
}
