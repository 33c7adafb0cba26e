//! Refuses a file whose form says more than we read, since that would be run as another model.

use crate::error::Result;
use crate::import::xml::Element;

/// The elements that each may hold, besides `math`, notes and annotations. Those not listed hold no others.
const CHILDREN: [(&str, &str); 19] = [
    (
        "model",
        "listOfFunctionDefinitions listOfCompartments listOfSpecies listOfParameters listOfInitialAssignments listOfRules \
               listOfReactions listOfEvents listOfUnitDefinitions listOfConstraints listOfCompartmentTypes listOfSpeciesTypes",
    ),
    ("listOfFunctionDefinitions", "functionDefinition"),
    ("listOfCompartments", "compartment"),
    ("listOfSpecies", "species"),
    ("listOfParameters", "parameter"),
    ("listOfLocalParameters", "localParameter"),
    ("listOfInitialAssignments", "initialAssignment"),
    ("listOfRules", "assignmentRule rateRule algebraicRule"),
    ("listOfReactions", "reaction"),
    ("reaction", "listOfReactants listOfProducts listOfModifiers kineticLaw"),
    ("listOfReactants", "speciesReference"),
    ("listOfProducts", "speciesReference"),
    ("listOfModifiers", "modifierSpeciesReference"),
    ("speciesReference", "stoichiometryMath"),
    ("kineticLaw", "listOfParameters listOfLocalParameters"),
    ("listOfEvents", "event"),
    ("event", "trigger delay priority listOfEventAssignments"),
    ("listOfEventAssignments", "eventAssignment"),
    ("listOfConstraints", "constraint"),
];

/// These do not change the mathematics.
const UNCHECKED: [&str; 4] =
    ["listOfUnitDefinitions", "constraint", "listOfCompartmentTypes", "listOfSpeciesTypes"];

pub(super) fn check_children(parent: Element) -> Result<()> {
    let known = CHILDREN.iter().find(|entry| entry.0 == parent.tag()).map_or("", |entry| entry.1);
    for child in parent.children().filter(|child| child.tag() != "math") {
        if !known.split_whitespace().any(|tag| tag == child.tag()) {
            return Err(child.error(format!("in SBML a <{}> holds no <{}>", parent.tag(), child.tag())));
        } else if child.attribute("initialAmount").and(child.attribute("initialConcentration")).is_some() {
            return Err(
                child.error("a species has an initial amount or an initial concentration, but not both")
            );
        } else if !UNCHECKED.contains(&child.tag()) {
            check_children(child)?;
        }
    }
    Ok(())
}

/// Returns the level.
pub(super) fn check_root(root: Element) -> Result<u8> {
    if root.tag() != "sbml" {
        let hint = if root.tag() == "model" { "; the name of a CellML file must end in .cellml" } else { "" };
        return Err(root.error(format!("this is not SBML: the first element is <{}>{hint}", root.tag())));
    }
    for attribute in root.node.attributes().filter(|attribute| attribute.name() == "required") {
        let Some(uri) = attribute.namespace() else { continue };
        let package = uri.rsplit('/').nth(1).unwrap_or("unknown");
        let is_required = !["false", "0"].contains(&attribute.value()) && package != "l3v2extendedmath";
        // Flux balance calls itself optional, but such a model has no kinetics.
        let may_matter = is_required || (package == "fbc" && lacks_a_rate_law(root));
        if let Some(user) = first_use(root, uri).filter(|_| may_matter) {
            return Err(
                user.error(format!("the model needs the SBML package `{package}`, which is not supported"))
            );
        }
    }
    match root.required("level")? {
        "2" => Ok(2),
        "3" => Ok(3),
        level => {
            Err(root.error(format!("SBML Level {level} is not supported; convert the model to Level 2 or 3")))
        }
    }
}

fn lacks_a_rate_law(root: Element) -> bool {
    let mut reactions = root.child("model").into_iter().flat_map(|model| model.list("listOfReactions"));
    reactions.any(|reaction| reaction.child("kineticLaw").is_none())
}

/// The first element of the model that is, or has an attribute, of the package at `uri`, and may change the mathematics.
fn first_use<'a>(root: Element<'a>, uri: &str) -> Option<Element<'a>> {
    const DESCRIPTIVE: [&str; 4] = ["annotation", "notes", "port", "uncertainty"];
    root.child("model")?.descendants().find(|element| {
        let is_own = element.node.tag_name().namespace() == Some(uri) && !element.tag().starts_with("listOf");
        (is_own || element.node.attributes().any(|attribute| attribute.namespace() == Some(uri)))
            && !element.node.ancestors().any(|above| DESCRIPTIVE.contains(&above.tag_name().name()))
    })
}
