//! `stiffsweep optimize`.

use std::path::PathBuf;

use stiffsweep::{Cancel, Method, PendingFile, Result, Search};

use crate::console::{note, short};
use crate::options::MOST_THREADS;

/// Search a method's free parameters for a wider stable sector
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  stiffsweep optimize hbdf7 --out better.toml\n  stiffsweep run study.toml --method better.toml"
)]
pub struct Optimize {
    /// pmebdf4 to pmebdf8, fpmebdf4 to fpmebdf8, or hbdf1 to hbdf9
    method: String,
    /// The tableau file to write [default: standard output]
    #[arg(long, value_name = "TABLEAU.toml", default_value = "-", hide_default_value = true)]
    out: PathBuf,
    /// The largest ρ(∞) allowed
    #[arg(long, value_name = "X", default_value_t = Search::default().max_rho_infinity)]
    max_rho_infinity: f64,
    /// The largest norm of any power of M(-1000) allowed
    #[arg(long, value_name = "X", default_value_t = Search::default().max_growth)]
    max_growth: f64,
    /// The most generations of the search
    #[arg(long, value_name = "N", default_value_t = Search::default().generations)]
    generations: usize,
    /// The seed of the search
    #[arg(long, value_name = "N", default_value_t = Search::default().seed)]
    seed: u64,
    /// How many threads to use [default: all]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=MOST_THREADS))]
    pub threads: Option<u16>,
}

impl Optimize {
    pub fn execute(self, cancel: &Cancel) -> Result<()> {
        drop(PendingFile::create(&self.out)?);
        let mut search = Search::default();
        (search.max_rho_infinity, search.max_growth) = (self.max_rho_infinity, self.max_growth);
        (search.generations, search.seed) = (self.generations, self.seed);
        let optimum = search.run(&self.method, cancel)?;
        let parameters: Vec<String> =
            optimum.parameters.iter().map(|(name, value)| format!("{name} = {value}")).collect();
        let limits = format!(
            "rho(inf) <= {}, growth <= {}, seed {}",
            short(search.max_rho_infinity),
            short(search.max_growth),
            search.seed
        );
        let text = format!(
            "# {}\n# Found with {limits}.\n{}",
            parameters.join(", "),
            optimum.method.to_toml().unwrap_or_default()
        );
        PendingFile::containing(&self.out, text.as_bytes())?.commit()?;
        note(
            crate::stability::table(&[Method::named(&self.method)?.stability()?, optimum.stability])
                + &parameters.join(", "),
        );
        Ok(())
    }
}
