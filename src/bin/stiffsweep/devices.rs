//! `stiffsweep devices`.

use stiffsweep::{Cancel, Check, Device, Error, Result};

use crate::console::{aligned, note, print};

/// List the GPU adapters, best first, or test them
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  stiffsweep devices --check\n\nExit status: 1 if a checked adapter gets something wrong."
)]
pub struct Devices {
    /// Test each adapter's arithmetic and known problems in each precision, and time it beside the CPU
    #[arg(long)]
    check: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn check_table(checks: &[Check]) -> String {
    let figure = |x: Option<f64>, decimals: usize| x.map(|x| format!("{x:.decimals$}")).unwrap_or_default();
    let row = |check: &Check| {
        let ratio = check.members_per_second.zip(check.cpu_members_per_second).map(|(own, cpu)| own / cpu);
        vec![
            check.precision.to_string(),
            check.name.clone(),
            if check.passed { "right" } else { "WRONG" }.to_owned(),
            figure(check.compile_seconds, 1),
            figure(check.members_per_second, 0),
            figure(check.cpu_members_per_second, 0),
            figure(ratio, 2),
            check.finding.split_whitespace().collect::<Vec<_>>().join(" "),
        ]
    };
    let headings =
        ["precision", "test", "verdict", "compile s", "members/s", "on the CPU", "ratio", "largest error"];
    aligned(
        &[headings.map(str::to_owned).to_vec()].into_iter().chain(checks.iter().map(row)).collect::<Vec<_>>(),
    )
}

impl Devices {
    pub fn execute(self, cancel: &Cancel) -> Result<()> {
        let devices = stiffsweep::devices();
        let mut listed = serde_json::json!(devices);
        let mut wrong = Vec::new();
        if !self.json {
            Self::print_list(&devices)?;
        }
        if self.check && devices.is_empty() {
            note("there is no adapter to check");
        }
        for device in devices.iter().filter(|_| self.check) {
            if !self.json {
                let (version, system) =
                    (env!("CARGO_PKG_VERSION"), [std::env::consts::OS, std::env::consts::ARCH].join(" "));
                print(&format!(
                    "\ndevice {}, driver {}; stiffsweep {version} on {system}\n",
                    device.index, device.driver
                ))?;
            }
            let checks = device.check(cancel)?;
            if !self.json {
                print(&check_table(&checks))?;
            }
            wrong.extend(checks.iter().any(|check| !check.passed).then_some(device.name.as_str()));
            listed[device.index]["checks"] = serde_json::json!(checks);
        }
        if self.json {
            print(&format!("{listed:#}\n"))?;
        }
        if wrong.is_empty() {
            Ok(())
        } else {
            Err(Error::Device(format!("{} failed the check", wrong.join(" and "))))
        }
    }

    fn print_list(devices: &[Device]) -> Result<()> {
        let row = |device: &Device| {
            let kind = if device.is_hardware { "hardware" } else { "software" };
            [
                device.index.to_string().as_str(),
                &device.name,
                &device.api,
                kind,
                if device.has_f64 { "f32, f64" } else { "f32" },
            ]
            .map(str::to_owned)
            .to_vec()
        };
        let cpu = format!("CPU back end, {} thread(s)", rayon::current_num_threads());
        let [headings, cpu] =
            [["device", "name", "API", "kind", "precision"], ["", &cpu, "", "built in", "f64"]]
                .map(|row| row.map(str::to_owned).to_vec());
        print(&aligned(
            &[headings].into_iter().chain(devices.iter().map(row)).chain([cpu]).collect::<Vec<_>>(),
        ))
    }
}
