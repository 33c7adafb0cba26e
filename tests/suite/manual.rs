//! The commands in the README and the manual. The Python tests run their Python, and the README's
//! Rust is a doctest.

use crate::common::*;

fn blocks(page: &str, language: &str) -> Vec<String> {
    let text = std::fs::read_to_string(in_repository(page)).unwrap();
    text.split(&format!("```{language}\n"))
        .skip(1)
        .map(|rest| rest.split("```").next().unwrap().to_owned())
        .collect()
}

/// Runs the page's `sh` blocks in a stand-in for the repository. Every picture on the page must come of them.
fn follow(page: &str, workspace: Workspace) -> Workspace {
    let [examples, tests] = ["examples", "tests"].map(|folder| in_repository(folder).display().to_string());
    workspace.shell(&format!("mkdir -p docs/images; ln -s '{examples}' '{tests}' ."));
    let script = std::fs::read_to_string(in_repository("scripts/test-install")).unwrap();
    // That script runs the installation commands.
    let is_installation = |line: &&str| {
        line.starts_with("scripts/test")
            || (line.contains(" install ") && script.contains(line.split('#').next().unwrap().trim()))
    };
    for block in blocks(page, "sh") {
        let lines: Vec<_> = block.lines().filter(|line| !is_installation(line)).collect();
        let finished = workspace.shell(&lines.join("\n").replace("cargo run --release --", "stiffsweep"));
        assert!(
            finished.code == 0 && !finished.messages.contains("the audit found"),
            "{block}\n{}",
            finished.messages
        );
    }
    // The README borrows its first picture from the manual.
    let is_own = |picture: &(&str, &str)| page != "README.md" || picture.0 != "robertson";
    for picture in std::fs::read_to_string(in_repository(page))
        .unwrap()
        .split("images/")
        .skip(1)
        .filter_map(|rest| rest.split_once(".png"))
        .filter(is_own)
    {
        let path = format!("docs/images/{}.png", picture.0);
        assert!(workspace.path(&path).exists() && in_repository(&path).exists(), "{path}");
    }
    workspace
}

#[test]
fn the_readme() {
    let workspace = Workspace::new();
    workspace.write("decay.toml", &blocks("README.md", "toml")[0]);
    follow("README.md", workspace);
}

#[test]
fn the_worked_examples() {
    for page in ["models", "sbml", "uncertainty", "events", "populations", "clusters", "command-line", "gpus"]
    {
        follow(&format!("docs/{page}.md"), Workspace::new());
    }
}

#[test]
fn the_pages_on_steady_states_cellml_and_fitting() {
    for page in ["steady-states", "cellml", "fitting", "gradients"] {
        follow(&format!("docs/{page}.md"), Workspace::new());
    }
}

#[test]
fn the_stability_page_redraws_the_papers_figures() {
    assert_eq!(follow("docs/stability.md", Workspace::new()).path("figures").read_dir().unwrap().count(), 11);
}

#[test]
fn the_tableau_on_the_methods_page_is_bdf2() {
    let stability =
        stiffsweep::Method::from_toml(&blocks("docs/methods.md", "toml")[0]).unwrap().stability().unwrap();
    assert!(
        stability.order == 2 && stability.l_stable && (stability.error_constant + 1.0 / 3.0).abs() < 1e-15
    );
}

/// Each study on the page is followed by the digest that it prints.
#[test]
fn the_models_page_shows_true_results() {
    let (studies, digests) = (blocks("docs/models.md", "toml"), blocks("docs/models.md", "text"));
    assert_eq!(studies.len(), digests.len());
    for (study, digest) in studies.iter().zip(digests) {
        let found = Workspace::of(study).expect(0, "run study.toml").out;
        let agrees = |(a, b): (&str, &str)| match (a.parse::<f64>(), b.parse::<f64>()) {
            (Ok(a), Ok(b)) => (a - b).abs() <= 1e-4 * b.abs(),
            _ => a == b,
        };
        let [found_words, words] = [&found, &digest].map(|text| text.split_whitespace());
        assert!(
            found_words.clone().count() == words.clone().count() && found_words.zip(words).all(agrees),
            "{study}{found}"
        );
    }
}

#[test]
fn the_study_on_the_sbml_page_turns_all_substrate_into_product() {
    let workspace = Workspace::of(&blocks("docs/sbml.md", "toml")[0]);
    workspace.shell(&format!("ln -s '{}' .", in_repository("examples").display()));
    assert_close(
        &csv_reals(&workspace.expect(0, "run study.toml --end 99 --out -").out, "product"),
        &[30.0],
        1e-6,
    );
}
