//! The commands and links in the README and the manual. The Python tests run their Python, and the README's
//! Rust is a doctest.

use crate::common::*;

fn read(page: &str) -> String {
    std::fs::read_to_string(in_repository(page)).unwrap()
}

/// Each with the output that the page shows right after it.
fn blocks(page: &str, language: &str) -> Vec<(String, Option<String>)> {
    let block = |rest: &str| {
        let (own, after) = rest.split_once("```\n").unwrap();
        let shown = after.strip_prefix("\n```text\n").and_then(|output| output.split("```").next());
        (own.to_owned(), shown.map(str::to_owned))
    };
    read(page).split(&format!("```{language}\n")).skip(1).map(block).collect()
}

#[track_caller]
fn assert_shows(found: &str, shown: &str) {
    let agrees = |(a, b): (&&str, &&str)| match (a.parse::<f64>(), b.parse::<f64>()) {
        (Ok(a), Ok(b)) => a == b || (a - b).abs() <= 1e-4 * b.abs(),
        _ => a == b,
    };
    let [own, words] = [found, shown]
        .map(|text| Vec::from_iter(text.split([',', ' ', '\n']).filter(|word| !word.is_empty())));
    assert!(own.len() == words.len() && own.iter().zip(&words).all(agrees), "{found}is not\n{shown}");
}

/// Runs the page's studies and `sh` blocks in a stand-in for the repository. Every picture on the page must come of them.
fn follow(page: &str) -> Workspace {
    let (workspace, script) = (Workspace::new(), read("scripts/test-install"));
    let [examples, tests] = ["examples", "tests"].map(|folder| in_repository(folder).display().to_string());
    workspace.shell(&format!("mkdir -p docs/images; ln -s '{examples}' '{tests}' ."));
    for (study, shown) in blocks(page, "toml") {
        let name = study
            .lines()
            .next()
            .and_then(|line| line.strip_prefix("# "))
            .filter(|name| name.ends_with(".toml"));
        name.iter().for_each(|name| workspace.write(name, &study));
        shown
            .iter()
            .for_each(|shown| assert_shows(&Workspace::of(&study).expect(0, "run study.toml").out, shown));
    }
    // That script runs the installation commands.
    let is_installation = |line: &&str| {
        line.starts_with("scripts/test")
            || (line.contains(" install ") && script.contains(line.split('#').next().unwrap().trim()))
    };
    for (block, shown) in blocks(page, "sh") {
        let lines: Vec<_> = block.lines().filter(|line| !is_installation(line)).collect();
        let finished = workspace.shell(&lines.join("\n").replace("cargo run --release --", "stiffsweep"));
        assert!(
            finished.code == 0 && !finished.messages.contains("the audit found"),
            "{block}\n{}",
            finished.messages
        );
        shown.iter().for_each(|shown| assert_shows(&finished.out, shown));
    }
    for (picture, _) in read(page).split("images/").skip(1).filter_map(|rest| rest.split_once(".png")) {
        let [name, path] = ["", "docs/images/"].map(|folder| format!("{folder}{picture}.png"));
        assert!(
            (workspace.path(&name).exists() || workspace.path(&path).exists())
                && in_repository(&path).exists(),
            "{path}"
        );
    }
    workspace
}

fn pages_in(folder: &str) -> Vec<String> {
    let names = in_repository(folder)
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    names.filter(|name| name.ends_with(".md")).map(|name| format!("{folder}/{name}")).collect()
}

#[test]
fn the_readme_and_the_tutorial() {
    follow("README.md");
    follow("docs/tutorial.md");
}

#[test]
fn the_recipes() {
    let recipes = pages_in("docs/recipes");
    assert!(!recipes.is_empty());
    recipes.iter().for_each(|page| drop(follow(page)));
}

#[test]
fn the_reference() {
    for page in [
        "models",
        "sbml",
        "cellml",
        "events",
        "measures",
        "fitting",
        "gradients",
        "clusters",
        "command-line",
        "gpus",
    ] {
        follow(&format!("docs/{page}.md"));
    }
}

#[test]
fn every_link_leads_somewhere_and_the_readme_to_every_page() {
    let pages = [pages_in("docs"), pages_in("docs/recipes")].concat();
    assert_mentions(&read("README.md"), &Vec::from_iter(pages.iter().map(String::as_str)));
    let anchor = |heading: &str| {
        heading.trim_start_matches(['#', ' ']).to_lowercase().replace(' ', "-").replace([',', ':', '`'], "")
    };
    for page in pages.iter().map(String::as_str).chain(["README.md"]) {
        let text = read(page);
        for link in text
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split(')').next())
            .filter(|link| !link.starts_with("http"))
        {
            let (file, place) = link.split_once('#').unwrap_or((link, ""));
            let path =
                if file.is_empty() { in_repository(page) } else { in_repository(page).with_file_name(file) };
            let has_place = || {
                std::fs::read_to_string(&path)
                    .unwrap()
                    .lines()
                    .any(|line| line.starts_with('#') && anchor(line) == place)
            };
            assert!(path.exists() && (place.is_empty() || has_place()), "{page}: {link}");
        }
    }
}

#[test]
fn the_stability_page_redraws_the_papers_figures() {
    assert_eq!(follow("docs/stability.md").path("figures").read_dir().unwrap().count(), 11);
}

#[test]
fn the_tableau_on_the_methods_page_is_bdf2() {
    let stability =
        stiffsweep::Method::from_toml(&blocks("docs/methods.md", "toml")[0].0).unwrap().stability().unwrap();
    assert!(
        stability.order == 2 && stability.l_stable && (stability.error_constant + 1.0 / 3.0).abs() < 1e-15
    );
}

#[test]
fn the_study_on_the_sbml_page_turns_all_substrate_into_product() {
    let workspace = Workspace::of(&blocks("docs/sbml.md", "toml")[0].0);
    workspace.shell(&format!("ln -s '{}' .", in_repository("examples").display()));
    assert_close(
        &csv_reals(&workspace.expect(0, "run study.toml --end 99 --out -").out, "product"),
        &[30.0],
        1e-6,
    );
}
