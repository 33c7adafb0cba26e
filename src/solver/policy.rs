//! The numbers behind the solvers' decisions. The CPU reads them here and the kernels are given
//! them by name, so the twins cannot drift apart.

macro_rules! constants {
    ($list:ident: $kind:ty = { $($(#[$doc:meta])* $name:ident = $value:expr;)* }) => {
        $($(#[$doc])* pub(crate) const $name: $kind = $value;)*
        pub(crate) const $list: &[(&str, $kind)] = &[$((stringify!($name), $name)),*];
    };
}

constants!(REALS: f64 = {
    /// The fraction of the ideal step that a one-step method takes.
    SAFETY = 0.9;
    /// The same for a multistep method, which must live with its choice for several steps.
    HELD_SAFETY = 0.83;
    /// A multistep method changes its step only for at least this gain.
    LEAST_GROWTH = 1.1;
    /// A ladder cuts the step early if the next one is expected to pass with less than this to spare.
    LEAST_MARGIN = 1.03;
    /// Differences that shrink by less than this from one order to the next show an oscillation at
    /// the edge of the stable region, which only a lower order escapes.
    ROUGHNESS = 0.7;
    /// The hardest cut after a failed error test, and the cut after any other failure.
    LEAST_RATIO = 0.2;
    FAILURE_RATIO = 0.3;
    /// Tiny errors are mostly noise, so the trend of the ideal step ignores ratios above this.
    TREND_CEILING = 2.5;
    LEAST_TREND = 0.6;
    /// A step is stretched by up to this to land on a switch or on the end.
    STRETCH = 1.0001;
    /// The first step is at most this fraction of the longest one.
    FIRST_STEP_FRACTION = 0.01;
    /// Times closer than this many roundings are the same time.
    SAME_TIME_ROUNDINGS = 4.0;
    /// A member that fails this many roundings from its horizon has arrived.
    ARRIVAL_ROUNDINGS = 16.0;
    /// A value that is undefined after a step of this many roundings of the time cannot be avoided.
    LEAST_STEP_ROUNDINGS = 1e-4;
    /// Far below that, a step has been following a solution that blows up.
    BLOW_UP_SHARE = 0.01;
    /// A step below this share of the elapsed time crawls.
    CRAWLING = 1e-9;
    /// And one below this share is short.
    SHORT = 1e-6;
    /// Below this share of the time since a restart, rounding shows in the rates near a pole, and a third of the
    /// steps fail. Few of a spike's do.
    GRAINY = 1e-12;
    /// A member has blown up once a state is above this, and its step below the elapsed time over this. A spike may
    /// be either, but not both.
    BLOWN_UP = 1e30;
    /// A state stands still if a step moves it by fewer tolerances than this.
    STANDING = 10.0;
    /// A restart is hasty if it comes within this fraction of the elapsed time, or of a step.
    HASTY_FRACTION = 1e-7;
    /// The squared error reported for stage equations that could not be solved.
    UNSOLVED = 1e30;
    LEAST_PIVOT = 1e-5;
    /// A fixed step cannot shrink, so it replaces a smaller pivot and lets Newton's method repair that.
    LEAST_FIXED_PIVOT = 1e-9;
    /// Newton's method has diverged at this squared rate.
    DIVERGENT_RATE = 0.64;
    /// The same at the second update, which may only be taking back an overshoot of the first.
    OVERSHOOT_RATE = 4.0;
    /// The squared rate assumed before one has been measured, and the least that is believed.
    FIRST_RATE = 0.25;
    LEAST_RATE = 1e-6;
    /// A Newton update of this many roundings of the state is noise.
    NOISE_ROUNDINGS = 4.0;
    /// With a fixed step, an update below this squared size that no longer shrinks has converged.
    STAGNANT_SIZE = 1e-4;
    /// A Rosenbrock interpolant's squared error, per squared kink between it and the previous one.
    KINK_WEIGHT = 0.01;
    /// The same per squared highest row, at an `rtol` of 1.
    FRONT_WEIGHT = 2.5e-4;
    /// An explicit step's squared error is `high² / (high + LOW_ORDER_WEIGHT low)`, of its two squared estimates.
    LOW_ORDER_WEIGHT = 0.01;
    /// Its interpolant's squared error, per squared highest row. Without this test, that error reaches hundreds of
    /// tolerances where the estimates happen to cancel, or stability limits the step.
    TOP_ROW_WEIGHT = 1e-6;
    /// Stability limits an explicit step whose (h λ)² is above this. Its region ends at 6.4 on the real axis.
    STIFFNESS = 16.0;
    /// A member is stiff once this many more steps have been so limited than not.
    STIFF_STEPS = 15.0;
    /// It goes on all the same while it needs no more steps than it has taken, and this many.
    STIFF_PATIENCE = 50.0;
    /// A step follows a growing mode well while the mode's pivot stays above this.
    GROWTH_PIVOT = 0.7;
    /// Below this share of `atol` a state is put back without trying a shorter step.
    SIGN_TRIES_FLOOR = 1e-10;
    /// A member is suspect once a state below its tolerance may have grown by e to this power.
    SUSPECT_GROWTH = 4.6;
    /// Toward a pole, each change of the rates is at least this share of the one before. Smooth ones halve.
    POLE_GAIN = 0.9;
    /// Zeros of divisors within this share of a step are one and the same.
    SAME_ZERO = 1e-6;
    /// The bounds of one cut of a step that could pass over a pulse.
    LEAST_CUT = 0.1;
    MOST_CUT = 0.8;
    /// A restart at which a rate is 0/0 or infinite moves on by this many roundings, then by this factor more each
    /// time, and never by more than this share of a step.
    GAP_ROUNDINGS = 64.0;
    GAP_GROWTH = 1024.0;
    WIDEST_GAP = 1e-4;
    /// What a state may be moved by in a gap, in tolerances, or may gain there unseen.
    GAP_NUDGE = 1e-4;
    /// A state that leaves a gap as a lower power of the time than this has met a pole.
    LEAST_GAP_ORDER = 0.05;
    /// What a restart gives as `stops` for a member that has settled.
    SETTLED = crate::model::SETTLED;
    /// How closely a turning point is located, in steps. Its value is exact to the square of this.
    TURN_WIDTH = 1e-7;
    /// A turn within this share of a step from its start is not sought. A value that starts at rest is still below the
    /// interpolant's rounding there.
    FIRST_TURN = 4e-6;
});

constants!(COUNTS: u32 = {
    NEWTON_ITERATIONS = 4;
    FIXED_NEWTON_ITERATIONS = 40;
    /// Rungs below this are stable enough to need no test of roughness.
    FIRST_ROUGH_RUNG = 3;
    /// The error estimate means little until this many steps after a change.
    SETTLING_STEPS = 3;
    /// After this many rejections with no settled step between, a ladder drops an order.
    REJECTIONS_PER_ORDER = 2;
    /// After this many rejections in a row, a member with constraints restarts, to meet them anew.
    REJECTIONS_PER_RESTART = 6;
    /// This many hasty restarts in a row are chatter.
    CHATTER_RESTARTS = 8;
    /// A member has stalled once it has crawled for this many steps, and for one in so many of `max_steps`.
    STALLED_STEPS = 10_000;
    STALLED_SHARE = 100;
    /// The rejection of a grainy step counts for so many of those.
    GRAINY_REJECTION = 32;
    /// Or once so many short steps have been rejected, with no step between that was long or moved a state.
    STALLED_REJECTIONS = 1600;
    /// One that crawls counts for so many.
    CRAWLING_REJECTIONS = 64;
    /// After so many, no step passes a divisor's zero, since it may be too short to measure the rates along it.
    WARY_REJECTIONS = 192;
    GAP_TRIES = 3;
    /// Putting a state back upsets a history polynomial, so this many shorter steps are tried first.
    SIGN_TRIES = 2;
    /// How often a step's chord is halved toward a divisor's zero.
    POLE_BISECTIONS = 44;
    /// Along a short step the divisor may take too few values to tell. So the zero is first approached from
    /// behind the step's start, in so many halvings down to 8 steps.
    POLE_RUN_UP = 10;
    /// It is a pole if the rates gain so many times in a row, from one side and in one direction. Rounding does not.
    POLE_GAINS = 6;
    /// The most cuts of one step that could pass over a pulse.
    PULSE_CUTS = 24;
    /// Each step's interpolant is searched in this many pieces.
    INSPECTED_PIECES = 4;
    /// No more turning points than this are located in one step.
    INSPECTED_TURNS = 8;
});
