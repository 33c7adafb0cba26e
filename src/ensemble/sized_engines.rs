//! A solver keeps the same room for every member's observations. So that one subject with very many does not
//! cost all the others as much, each batch gets an engine with about the room that its own subjects need.

use std::ops::Range;
use std::sync::OnceLock;

use crate::engine::Engine;
use crate::error::Result;
use crate::setup::Schema;
use crate::solver::Job;
use crate::trust::Verifier;

/// Each room is this many times smaller than the one before, down to the least that is worth an engine.
const RATIO: usize = 4;
const LEAST_ROOM: usize = 8;

/// The rooms below that of the ensemble's own engine, descending. Each engine is built when a batch first needs it.
pub(super) struct SizedEngines(Vec<(usize, OnceLock<(Engine, Verifier)>)>);

impl SizedEngines {
    pub fn new(schema: &Schema) -> Self {
        let rooms = std::iter::successors(Some(schema.most_observed() / RATIO), |room| Some(room / RATIO));
        Self(rooms.take_while(|&room| room >= LEAST_ROOM).map(|room| (room, OnceLock::new())).collect())
    }

    fn smallest_for(&self, n_observed: usize) -> Option<&(usize, OnceLock<(Engine, Verifier)>)> {
        self.0.iter().rfind(|(room, _)| *room >= n_observed)
    }

    /// The room that a member with so many observations gets.
    pub fn room_for(&self, schema: &Schema, n_observed: usize) -> usize {
        self.smallest_for(n_observed).map_or(schema.most_observed(), |(room, _)| *room)
    }

    /// Where a batch of `members` must end, if `fitting` gives the most members that may have a room.
    pub fn end_of_batch(&self, schema: &Schema, members: Range<u64>, fitting: impl Fn(usize) -> u64) -> u64 {
        let Some(observed) = schema.observed.as_ref().filter(|_| !self.0.is_empty()) else {
            return members.end;
        };
        let (per_row, mut most, mut end) = (schema.sweep.members_per_row, 0, members.start);
        while end < members.end {
            most = most.max(observed.of_member(&schema.sweep, end).len());
            let (row_end, limit) =
                ((end / per_row + 1) * per_row, members.start + fitting(self.room_for(schema, most)).max(1));
            if limit < row_end {
                return limit.clamp(end, members.end);
            }
            end = row_end;
        }
        members.end
    }

    /// `widest`, or the like with less room if that is enough for `members`.
    pub fn serving<'a>(
        &'a self,
        schema: &Schema,
        members: Range<u64>,
        widest: (&'a Engine, &'a Verifier),
    ) -> Result<(&'a Engine, &'a Verifier)> {
        let most = schema.observed.as_ref().map_or(0, |observed| observed.most_among(&schema.sweep, members));
        let Some((room, place)) = self.smallest_for(most) else { return Ok(widest) };
        let (engine, verifier) = match place.get() {
            Some(built) => built,
            None => {
                let engine = widest.0.beside(Job { n_observed: *room, ..widest.0.job.clone() })?;
                place.get_or_init(|| (engine, widest.1.another()))
            }
        };
        Ok((engine, verifier))
    }

    pub fn engines(&self) -> impl Iterator<Item = &Engine> {
        self.0.iter().filter_map(|(_, place)| Some(&place.get()?.0))
    }
}
