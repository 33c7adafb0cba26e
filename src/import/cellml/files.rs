//! A model's file, and the local files that it imports.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use roxmltree::Document;

use crate::error::Result;
use crate::formats::read_text;
use crate::import::xml::{self, Element};
use crate::limits;
use crate::text::Origin;

const NAMESPACES: [&str; 3] = [
    "http://www.cellml.org/cellml/1.0#",
    "http://www.cellml.org/cellml/1.1#",
    "http://www.cellml.org/cellml/2.0#",
];

pub(super) struct File {
    pub source: Origin,
    /// The place of the file of each of its `<import>`s.
    pub imports: Vec<usize>,
}

#[derive(Default)]
struct Loader {
    files: Vec<File>,
    places: HashMap<PathBuf, usize>,
    /// The files whose imports are being followed.
    open: Vec<usize>,
    n_bytes: u64,
}

/// `source` comes first.
pub(super) fn load(source: &Origin, warnings: &mut Vec<String>) -> Result<Vec<File>> {
    let mut loader = Loader::default();
    loader.places.extend(Path::new(&source.source.name).canonicalize().map(|path| (path, 0)));
    loader.add(source.clone(), warnings)?;
    Ok(loader.files)
}

pub(super) fn model<'a>(source: &'a Origin, document: &'a Document<'a>) -> Result<Element<'a>> {
    let model = Element { node: document.root_element(), source };
    if model.tag() != "model" || !NAMESPACES.contains(&model.node.tag_name().namespace().unwrap_or("")) {
        return Err(model.error("expected a <model> of CellML 1.0, 1.1 or 2.0"));
    }
    Ok(model)
}

impl Loader {
    fn add(&mut self, source: Origin, warnings: &mut Vec<String>) -> Result<usize> {
        let (place, document) = (self.files.len(), xml::parse(&source)?);
        self.files.push(File { source: source.clone(), imports: Vec::new() });
        self.open.push(place);
        for import in model(&source, &document)?.named("import") {
            let imported = self.follow(import, warnings)?;
            self.files[place].imports.push(imported);
        }
        self.open.pop();
        Ok(place)
    }

    fn follow(&mut self, import: Element, warnings: &mut Vec<String>) -> Result<usize> {
        let path = local_path(import)?;
        let unreadable =
            |problem: String| import.error(format!("cannot import {:?}: {problem}", path.display()));
        let identity = path.canonicalize().map_err(|error| unreadable(error.to_string()))?;
        match self.places.get(&identity) {
            Some(place) if self.open.contains(place) => {
                return Err(unreadable("the imports form a loop".to_owned()));
            }
            Some(&place) => return Ok(place),
            // A pipe or a device might never end.
            None if !identity.is_file() => return Err(unreadable("it is not a plain file".to_owned())),
            None => {}
        }
        let source =
            read_text(&path, limits::MODEL_BYTES, warnings).map_err(|error| import.origin().locate(error))?;
        self.n_bytes += source.source.contents.len() as u64;
        if self.open.len() > limits::IMPORT_DEPTH
            || self.files.len() > limits::IMPORTS
            || self.n_bytes > limits::MODEL_BYTES
        {
            return Err(unreadable(format!(
                "it is past the limit of {} imported files, {} deep, and {} MiB in all",
                limits::IMPORTS,
                limits::IMPORT_DEPTH,
                limits::MODEL_BYTES >> 20
            )));
        }
        self.places.insert(identity, self.files.len());
        self.add(source, warnings)
    }
}

fn local_path(import: Element) -> Result<PathBuf> {
    let href = import.node.attributes().find(|attribute| attribute.name() == "href");
    let href =
        href.ok_or_else(|| import.error("this <import> needs the attribute `xlink:href`"))?.value().trim();
    let path = unescaped(href);
    // One letter before a colon is a drive. Two slashes name another machine.
    let has_scheme = path.find(':').is_some_and(|colon| colon > 1 && !path[..colon].contains(['/', '\\']));
    if has_scheme || path.replace('\\', "/").starts_with("//") {
        return Err(import.error(format!(
            "{href:?} is not a local path, and nothing is fetched; import a copy beside this file"
        )));
    }
    Ok(import.source.source.folder.join(path))
}

/// With `%20` as a space, and so on.
fn unescaped(href: &str) -> String {
    let mut parts = href.split('%');
    let mut bytes = parts.next().unwrap_or("").as_bytes().to_vec();
    for part in parts {
        let byte = part.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok());
        bytes.push(byte.unwrap_or(b'%'));
        bytes.extend(part[if byte.is_some() { 2 } else { 0 }..].bytes());
    }
    String::from_utf8_lossy(&bytes).into_owned()
}
