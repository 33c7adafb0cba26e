//! Events with delays and priorities.

use stiffsweep::{Status, Study};

use crate::common::*;

/// `x` is a clock, and `y` rests.
fn clocked(events: &str, more: &str) -> Study {
    let model = "parameters = { d = 1 }\nstates = { x = 0, y = 0 }\nequations = { x = 1, y = 0 }\ntime = { end = 10, columns = 'y' }";
    Study::from_toml(&format!("{model}\nevents = [{events}]\n{more}")).unwrap()
}

on_both! {
    // The wave turns positive at 0.25, 1.25 and so on. Each firing adds its own time.
    fn several_firings_may_be_pending(backend) {
        let study = clocked("{ when = 'cos(2*pi*x) < 0', delay = 'd', set = { y = 'y + t' } }", "vary = { d = [0, 0.5, 6.5, 11] }");
        for method in STEPPERS {
            assert_close(&states(&study, &format!("backend={backend} method={method}")), &[47.5, 52.5, 33.0, 0.0], 1e-9);
        }
    }

    fn a_delay_is_reckoned_when_the_event_is_set_off(backend) {
        let events = "{ at = [-1, 1, 2, 6], delay = 'x', set = { y = 'y + t' } }, { at = ['-d', 'd', 3], delay = '2*d', set = { y = 'y + 100*t' } }";
        let solution = solve(&clocked(events, "vary = { d = [1, -1] }"), &format!("backend={backend}"));
        assert_eq!(statuses(&solution), [Status::Ok, Status::NotFinite]);
        assert_close(&solution.results.states()[..1], &[806.0], 1e-12);
    }

    // Each appends its digit. The fourth is set off by the second, and outranks those still waiting.
    fn the_highest_priority_goes_first(backend) {
        let events = "{ at = 1, set = { y = '10*y + 1' } }, { at = 1, priority = 'd', set = { y = '10*y + 2' } }, \
                      { at = 1, set = { y = '10*y + 3' } }, { when = 'y == 2', priority = 'y', set = { y = '10*y + 4' } }";
        assert_eq!(states(&clocked(events, "vary = { d = [1, -1] }"), &format!("backend={backend} save=1")), [2413.0, 132.0]);
    }

    fn too_many_pending_firings_are_flagged(backend) {
        let study = clocked("{ when = 'mod(t, 0.1) > 0.05', delay = 'd', set = { y = 'y + 1' } }", "vary = { d = [1.52, 1.7] }");
        let solution = solve(&study, &format!("backend={backend}"));
        assert_eq!((statuses(&solution), solution.results.states()[0]), (vec![Status::Ok, Status::TooManyPending], 85.0));
        assert_mentions(&solution.report.failures[0].to_string(), &["limit of 16"]);
    }
}

#[test]
fn a_negative_delay_is_refused_or_flagged() {
    assert_mentions(
        &refusal(&clocked("{ at = 1, delay = '-d', stop = true }", ""), ""),
        &["cannot be negative"],
    );
    let moving = clocked("{ at = 1, delay = '-x', set = { y = 1 } }", "");
    assert_eq!(statuses(&solve(&moving, "backend=cpu")), [Status::NotFinite]);
}
