//! `stiffsweep devices`.

use stiffsweep::{Device, Result};

use crate::console::{aligned, print};

/// List the GPU adapters, best first
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stiffsweep devices")]
pub struct Devices {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Devices {
    pub fn execute(self) -> Result<()> {
        let devices = stiffsweep::devices();
        if self.json {
            return print(&format!("{:#}\n", serde_json::json!(devices)));
        }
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
