//! A directory's features as they were written, to be changed one at a time.

use std::collections::{BTreeSet, HashMap};

use serde_json::Value;
use serde_json::value::RawValue;

use super::geojson::{Collection, Feature};
use super::{DirectoryError, load};

/// Only its shape is checked: [`Directory::parse`](super::Directory::parse) judges the result.
#[derive(Debug, Clone, Default)]
pub struct Document {
    /// Each with its id, if it has one.
    features: Vec<(Option<String>, Box<RawValue>)>,
}

impl Document {
    pub fn parse(bytes: &[u8]) -> Result<Self, DirectoryError> {
        let text = load::decode(bytes);
        let collection = Collection::parse(&text)?;
        let features = collection.features().iter();
        Ok(Self {
            features: features
                .map(|&raw| (Self::id_of(raw), raw.to_owned()))
                .collect(),
        })
    }

    /// A feature's id, wherever the directory would find it.
    pub fn id_of(feature: &RawValue) -> Option<String> {
        Feature::parse(feature).ok()?.property("id").ok()?
    }

    pub fn get(&self, id: &str) -> Option<&RawValue> {
        self.place_of(id).map(|place| &*self.features[place].1)
    }

    /// Replaces the feature with the same id where it stands, or else adds this one at the end.
    pub fn put(&mut self, feature: Box<RawValue>) {
        let id = Self::id_of(&feature);
        match id.as_deref().and_then(|id| self.place_of(id)) {
            Some(place) => self.features[place].1 = feature,
            None => self.features.push((id, feature)),
        }
    }

    /// Whether it was there.
    pub fn remove(&mut self, id: &str) -> bool {
        self.place_of(id)
            .map(|place| self.features.remove(place))
            .is_some()
    }

    /// The ids of the features that are in only one of the two, or say something else there.
    pub fn differences(&self, other: &Self) -> BTreeSet<String> {
        let (own, others) = (self.by_id(), other.by_id());
        let ids = own.keys().chain(others.keys());
        ids.filter(|id| !is_same(own.get(*id).copied(), others.get(*id).copied()))
            .map(|&id| id.to_owned())
            .collect()
    }

    /// Makes here the changes that turned `base` into `edited`. Fails, with their ids, if some
    /// features were changed in both, and differently.
    pub fn merge(mut self, base: &Self, edited: &Self) -> Result<Self, Vec<String>> {
        let mut edits = base.differences(edited);
        let (changed, unlike) = (base.differences(&self), self.differences(edited));
        edits.retain(|id| unlike.contains(id));
        let conflicts: Vec<String> = edits.intersection(&changed).cloned().collect();
        if !conflicts.is_empty() {
            return Err(conflicts);
        }
        let replacements = edited.by_id();
        self.features.retain_mut(|(id, feature)| {
            let Some(id) = id.as_deref().filter(|id| edits.remove(*id)) else {
                return true;
            };
            let replacement = replacements.get(id);
            replacement.map(|&new| *feature = new.to_owned()).is_some()
        });
        let added = edited.features.iter();
        let added = added.filter(|(id, _)| id.as_ref().is_some_and(|id| edits.contains(id)));
        self.features.extend(added.cloned());
        Ok(self)
    }

    /// A FeatureCollection in UTF-8, with a feature to a line.
    pub fn to_geojson(&self) -> String {
        let features: Vec<&str> = self.features.iter().map(|(_, raw)| raw.get()).collect();
        format!(
            "{{\"type\": \"FeatureCollection\", \"features\": [\n{}\n]}}\n",
            features.join(",\n")
        )
    }

    fn place_of(&self, id: &str) -> Option<usize> {
        let mut features = self.features.iter();
        features.position(|(own, _)| own.as_deref() == Some(id))
    }

    fn by_id(&self) -> HashMap<&str, &RawValue> {
        let features = self.features.iter();
        features
            .filter_map(|(id, raw)| Some((id.as_deref()?, &**raw)))
            .collect()
    }
}

fn is_same(a: Option<&RawValue>, b: Option<&RawValue>) -> bool {
    let value = |raw: &RawValue| serde_json::from_str::<Value>(raw.get()).ok();
    match (a, b) {
        (Some(a), Some(b)) => {
            a.get() == b.get()
                || value(a)
                    .zip(value(b))
                    .is_some_and(|(a, b)| is_alike(&a, &b))
        }
        (a, b) => a.is_none() && b.is_none(),
    }
}

/// Equality that outlasts a pass through JavaScript, which writes 11.0 as 11.
fn is_alike(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Number(a), Value::Number(b)) => a.as_f64() == b.as_f64(),
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_alike(a, b))
        }
        (Value::Object(a), Value::Object(b)) => {
            a.len() == b.len()
                && a.iter()
                    .all(|(key, a)| b.get(key).is_some_and(|b| is_alike(a, b)))
        }
        _ => a == b,
    }
}
