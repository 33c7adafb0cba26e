//! `stiffsweep methods`.

use rayon::prelude::*;
use serde_json::json;
use stiffsweep::{Method, Result};

use crate::console::{aligned, print};

/// List the methods, or print one's tableau file
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stiffsweep methods mebdf4 > mine.toml")]
pub struct Methods {
    /// The method to print: a name, or a tableau file to check
    name: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn entry(method: &Method) -> serde_json::Value {
    json!({ "name": method.name(), "order": method.order(), "description": method.description() })
}

impl Methods {
    pub fn execute(self) -> Result<()> {
        if let Some(name) = &self.name {
            return self.print_one(&Method::resolve(name)?);
        }
        let methods: Vec<Method> =
            Method::names().par_iter().map(|name| Method::named(name)).collect::<Result<_>>()?;
        if self.json {
            return print(&format!("{:#}\n", methods.iter().map(entry).collect::<serde_json::Value>()));
        }
        let row = |method: &Method| {
            let orders = match &method.rungs()[..] {
                [lowest, _, ..] => format!("{} to {}", lowest.order(), method.order()),
                _ => method.order().to_string(),
            };
            vec![method.name().to_owned(), orders, method.description().to_owned()]
        };
        let headings = ["name", "order", "description"].map(str::to_owned).to_vec();
        print(&aligned(&[headings].into_iter().chain(methods.iter().map(row)).collect::<Vec<_>>()))
    }

    fn print_one(&self, method: &Method) -> Result<()> {
        let tableau = method.to_toml();
        if self.json {
            let mut json = entry(method);
            json["tableau"] = tableau.and_then(|text| toml::from_str::<serde_json::Value>(&text).ok()).into();
            return print(&format!("{json:#}\n"));
        }
        let body = tableau.unwrap_or_else(|| {
            format!("# It has a stepper of its own, and no tableau file.\nbuiltin = \"{}\"\n", method.name())
        });
        print(&format!("# {}: {}\n{body}", method.name(), method.description()))
    }
}
