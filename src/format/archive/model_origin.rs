//! The origin of each part of the model, in the group `pre`. `dcore_pre` may renew one part and leave the others.

use crate::error::{Context, Result, fault};
use crate::format::h5::{Node, Value};
use crate::format::origin::Origin;
use crate::text::{Shapes, Taken};

const PARTS: [(Shapes, &str); 3] =
    [(Shapes::Result, "lattice"), (Shapes::Interaction, "interaction"), (Shapes::Potential, "potential")];
/// All that an older archive says about its origin.
const PARAMETERS: &str = "pre/parameters/model";
const TAKEN: &str = "pre/taken_defaults";

/// The parts that have a record.
pub fn read_model_origins(root: &Node) -> Result<Vec<(Shapes, Origin)>> {
    let mut origins = Vec::new();
    for (part, name) in PARTS.map(|(part, name)| (part, format!("pre/origin/{name}"))) {
        if let Some(text) = root.get_if_present::<String>(&name)? {
            origins.push((part, Origin::from_text(&text).at(root.place(&name))?));
        }
    }
    Ok(origins)
}

pub fn write_model_origin(root: &Node, part: Shapes, origin: &Origin) -> Result<()> {
    for (_, name) in PARTS.iter().filter(|(known, _)| *known == part) {
        root.put(&format!("pre/origin/{name}"), origin.to_text().as_str())?;
    }
    Ok(())
}

/// Records the defaults that the input took from other files, for later stages that lack those.
pub fn write_taken(root: &Node, taken: &[Taken]) -> Result<()> {
    if taken.is_empty() {
        return Ok(());
    }
    let entry = |x: &Taken| Value::list([&x.section, &x.key, &x.value, &x.source].map(String::as_str));
    root.put(TAKEN, Value::list(taken.iter().map(entry)))
}

pub fn read_taken(root: &Node) -> Result<Vec<Taken>> {
    let taken = |fields: Vec<String>| match <[String; 4]>::try_from(fields) {
        Ok([section, key, value, source]) => Ok(Taken { section, key, value, source }),
        Err(_) => Err(fault!("an entry is not a section, a key, a value and a file").at(root.place(TAKEN))),
    };
    root.get_if_present::<Vec<Vec<String>>>(TAKEN)?.unwrap_or_default().into_iter().map(taken).collect()
}

/// Of the whole model.
pub(super) fn read_model_origin(root: &Node) -> Result<Origin> {
    let mut whole = Origin::default();
    if root.has("pre/origin") {
        for (_, part) in read_model_origins(root)? {
            whole.join(part);
        }
    } else if let Some(keys) = root.get_if_present::<Node>(PARAMETERS)? {
        for key in keys.members()? {
            whole = whole.with_key("model", &key, &keys.get(&key)?);
        }
    }
    Ok(whole)
}
