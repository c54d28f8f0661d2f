//! Takes typed values out of a VEDS document, and keeps track of what nobody took.

use std::collections::HashSet;

use jiff::Timestamp;

use crate::reading::Warnings;
use crate::report::{Code, Fact, Measure};
use crate::text::excerpt;
use crate::xml::{Element, values};

/// Each method looks for a name anywhere below `within`, since versions and vendors differ in
/// where they put an element.
pub(super) struct Fields {
    taken: HashSet<*const Element>,
    pub warnings: Warnings,
}

impl Fields {
    pub fn new(warnings: Vec<String>) -> Self {
        Self {
            taken: HashSet::new(),
            warnings: warnings.into(),
        }
    }

    /// A value that `parse` refuses gets a warning, and stays among the [`Self::leftovers`].
    pub fn take<T>(
        &mut self,
        element: &Element,
        expected: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Option<T> {
        let parsed = parse(&element.value()?);
        if parsed.is_some() {
            self.taken.insert(element);
        } else {
            self.warnings.add(element.is_not(expected));
        }
        parsed
    }

    pub fn text(&mut self, within: &Element, name: &str) -> Option<String> {
        self.own_text(within.find(name)?)
    }

    pub fn own_text(&mut self, element: &Element) -> Option<String> {
        self.take(element, "text", |text| Some(text.into()))
    }

    pub fn texts(&mut self, within: &Element, name: &str) -> Vec<String> {
        within
            .find_all(name)
            .into_iter()
            .filter_map(|element| self.own_text(element))
            .collect()
    }

    /// All the text in and below an element, such as the parts of a name or an address.
    pub fn joined(&mut self, element: &Element) -> Option<String> {
        let mut parts = Vec::from_iter(self.own_text(element));
        parts.extend(
            element
                .children
                .iter()
                .filter_map(|child| self.joined(child)),
        );
        (!parts.is_empty()).then(|| parts.join(" "))
    }

    pub fn all_joined(&mut self, within: &Element, name: &str) -> Vec<String> {
        within
            .find_all(name)
            .into_iter()
            .filter_map(|element| self.joined(element))
            .collect()
    }

    /// VEDS lets an indicator repeat. One "true" is enough: a fire is not outvoted.
    pub fn flag(&mut self, within: &Element, name: &str) -> Option<bool> {
        within
            .find_all(name)
            .into_iter()
            .filter_map(|element| self.take(element, "true or false", values::boolean))
            .max()
    }

    pub fn whole<T: TryFrom<i64>>(&mut self, within: &Element, name: &str) -> Option<T> {
        self.take(
            within.find(name)?,
            "a whole number in the field's range",
            values::whole,
        )
    }

    pub fn code<T: Code>(&mut self, within: &Element, name: &str) -> Option<T> {
        self.take(within.find(name)?, "a known code", T::from_code)
    }

    pub fn codes<T: Code>(&mut self, within: &Element, name: &str) -> Vec<T> {
        within
            .find_all(name)
            .into_iter()
            .filter_map(|element| self.take(element, "a known code", T::from_code))
            .collect()
    }

    /// The time in a direct child: several levels of the document have an `ActivityDate`.
    pub fn time(&mut self, parent: &Element, name: &str) -> Option<Timestamp> {
        let date = parent.child(name)?;
        self.take(
            date.child("DateTime").unwrap_or(date),
            values::A_TIME,
            values::timestamp,
        )
    }

    /// The identifier in a direct child.
    pub fn id(&mut self, parent: &Element, name: &str) -> Option<String> {
        self.own_id(parent.child(name)?)
    }

    pub fn own_id(&mut self, identification: &Element) -> Option<String> {
        self.own_text(
            identification
                .child("IdentificationID")
                .unwrap_or(identification),
        )
    }

    pub fn measure(&mut self, within: &Element, name: &str) -> Option<Measure> {
        let measure = within.find(name)?;
        let value = self.take(
            measure.child("MeasurePointValue").unwrap_or(measure),
            "a number",
            values::number,
        )?;
        Some(Measure {
            value,
            unit: self.text(measure, "MeasureUnitText"),
        })
    }

    /// Every value that was not taken, under the names of its element and that one's parent.
    pub fn leftovers(&self, parent: &Element, found: &mut Vec<Fact>) {
        for child in &parent.children {
            if let Some(value) = child
                .value()
                .filter(|_| !self.taken.contains(&std::ptr::from_ref(child)))
            {
                found.push(Fact {
                    label: format!("{}/{}", excerpt(&parent.name), excerpt(&child.name)),
                    value,
                });
            }
            self.leftovers(child, found);
        }
    }
}
