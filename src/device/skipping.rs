//! Lets the tests pass on a machine with no adapter or compiler. The integration tests include this file too.

use std::io::Write;

/// Whether the current test can go on. If not, says so, or fails where `scripts/test` asks for that.
pub fn runs_with(adapter: &str, is_present: bool) -> bool {
    if !is_present {
        assert!(
            std::env::var_os("STIFFSWEEP_REQUIRE_ADAPTER").is_none(),
            "this test needs {adapter}; scripts/test names the Debian packages that provide it"
        );
        let test = std::thread::current().name().unwrap_or_default().to_owned();
        // The test harness would swallow `eprintln!`.
        std::io::stderr().write_all(format!("skipped what needs {adapter} in {test}\n").as_bytes()).unwrap();
    }
    is_present
}

pub fn has_gpu() -> bool {
    runs_with("an adapter with f64", super::devices().first().is_some_and(|device| device.has_f64))
}
