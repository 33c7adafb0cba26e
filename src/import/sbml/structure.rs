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
        return Err(root.error(format!("this is not SBML: the first element is <{}>", root.tag())));
    }
    for attribute in root.node.attributes().filter(|attribute| attribute.name() == "required") {
        let package = attribute.namespace().and_then(|uri| uri.rsplit('/').nth(1)).unwrap_or("unknown");
        // Flux balance calls itself optional, but such a model has no kinetics.
        if package == "fbc" || (!["false", "0"].contains(&attribute.value()) && package != "l3v2extendedmath")
        {
            let place = root.source.at(attribute.range().start);
            return Err(
                place.error(format!("the model needs the SBML package `{package}`, which is not supported"))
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
