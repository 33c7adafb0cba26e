//! The `stiffsweep` command: a thin layer over the library.

mod console;
mod devices;
mod digest;
mod fit;
mod init;
mod kernel;
mod likelihood;
mod merge;
mod methods;
mod optimize;
mod options;
mod posterior;
mod run;
mod sensitivity;
mod signals;
mod stability;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use stiffsweep::{Cancel, Error, Result};

/// It reuses memory, and asks for huge pages. With glibc's, page faults take a quarter of a short run.
#[cfg(target_os = "linux")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const SOME_MEMBERS_FAILED: u8 = 3;
/// What a shell reports for a process ended by SIGPIPE.
const BROKEN_PIPE: u8 = 141;

/// Integrates large ensembles of small stiff ODE systems on the CPU, or through portable GPU kernels
#[derive(Parser)]
#[command(
    name = "stiffsweep",
    version,
    after_help = "Example:\n  stiffsweep init study.toml\n  stiffsweep run study.toml --summary summary.csv"
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Init(init::Init),
    Run(Box<run::Run>),
    Sensitivity(sensitivity::Sensitivity),
    Likelihood(likelihood::Likelihood),
    Fit(fit::Fit),
    Posterior(posterior::Posterior),
    Merge(merge::Merge),
    Stability(stability::Stability),
    Optimize(optimize::Optimize),
    Methods(methods::Methods),
    Devices(devices::Devices),
    Kernel(kernel::Kernel),
    /// Print a completion script for a shell
    #[command(
        after_help = "Example:\n  stiffsweep completions bash > ~/.local/share/bash-completion/completions/stiffsweep"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Command {
    fn threads(&self) -> Option<u16> {
        match self {
            Self::Run(run) => run.study.model.machine.threads,
            Self::Sensitivity(sensitivity) => sensitivity.study.model.machine.threads,
            Self::Likelihood(likelihood) => likelihood.model.machine.threads,
            Self::Fit(fit) => fit.model.machine.threads,
            Self::Posterior(posterior) => posterior.model.machine.threads,
            Self::Kernel(kernel) => kernel.study.model.machine.threads,
            Self::Stability(stability) => stability.machine.threads,
            Self::Optimize(optimize) => optimize.threads,
            _ => None,
        }
    }

    /// Returns how many members failed.
    fn execute(self, cancel: &Cancel) -> Result<u64> {
        match self {
            Self::Run(run) => return run.execute(cancel),
            Self::Merge(merge) => return merge.execute(cancel),
            Self::Likelihood(likelihood) => return likelihood.execute(cancel),
            Self::Fit(fit) => return fit.execute(cancel),
            Self::Posterior(posterior) => return posterior.execute(cancel),
            Self::Init(init) => init.execute(),
            Self::Sensitivity(sensitivity) => sensitivity.execute(cancel),
            Self::Stability(stability) => stability.execute(cancel),
            Self::Optimize(optimize) => optimize.execute(cancel),
            Self::Methods(methods) => methods.execute(),
            Self::Devices(devices) => devices.execute(cancel),
            Self::Kernel(kernel) => kernel.execute(),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Arguments::command(), "stiffsweep", &mut script);
                console::print(&String::from_utf8_lossy(&script))
            }
        }
        .map(|()| 0)
    }
}

fn main() -> ExitCode {
    let command = Arguments::parse().command;
    // The second is for Mesa's software adapters.
    let limits = command
        .threads()
        .into_iter()
        .flat_map(|threads| ["RAYON_NUM_THREADS", "LP_NUM_THREADS"].map(|name| (name, threads.to_string())));
    // With no desktop session, Mesa's layer for choosing a display's GPU only prints errors.
    let quiet = std::env::var_os("XDG_RUNTIME_DIR").is_none().then(|| ("NODEVICE_SELECT", "1".to_owned()));
    for (name, value) in limits.chain(quiet) {
        // SAFETY: no other thread exists yet.
        unsafe { std::env::set_var(name, value) };
    }
    let cancel = Cancel::default();
    let interruption = signals::Interruption::watch(&cancel);
    match command.execute(&cancel) {
        Ok(0) => ExitCode::SUCCESS,
        Ok(_) => ExitCode::from(SOME_MEMBERS_FAILED),
        Err(Error::File { source, .. }) if source.kind() == std::io::ErrorKind::BrokenPipe => {
            console::exit_now(BROKEN_PIPE)
        }
        Err(Error::Cancelled) => {
            console::note("interrupted; no output was written");
            interruption.exit()
        }
        Err(error) => {
            console::note(format_args!("error: {error}"));
            console::exit_now(1)
        }
    }
}
