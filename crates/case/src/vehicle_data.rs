//! All that the vehicle has told us: the latest of each kind, read and as it came.

use emergency_data::additional::AdditionalData;
use emergency_data::control::{Action, Capabilities};
use emergency_data::{Block, BlockKind, CrashReport, Format, Location, Reference, assess, pidf};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::Delivery;

/// Of locations, other blocks and references, each.
const MAX_KEPT: usize = 16;
/// What is passed on has to fit in the PSAP's INVITE, beside the vehicle data.
const MAX_PASSED_ON_BYTES: usize = 96 * 1024;
/// A smaller move is a receiver's noise, and not worth interrupting a call taker for.
const MOVED_M: f64 = 50.0;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct VehicleData {
    /// The vehicle's own format.
    pub format: Option<Format>,
    /// Everything known, the newest first. Its position is the case's.
    pub report: CrashReport,
    /// Counts deliveries of vehicle data, as an MSD's message identifier does.
    pub revision: u32,
    /// Whether any vehicle data could be read.
    pub is_readable: bool,
    /// When the last of it came.
    pub read_at: Option<Timestamp>,
    /// The blocks that say what `report` says, or else those that could not be read.
    pub originals: Vec<Block>,
    /// The position is the vehicle data's, and not a PIDF-LO's.
    pub position_is_own: bool,
    /// Each PIDF-LO document's locations.
    pub locations: Vec<Vec<Location>>,
    pub capabilities: Option<Capabilities>,
    /// RFC 7852 and unknown blocks, to pass on unchanged.
    pub others: Vec<Block>,
    pub references: Vec<Reference>,
}

/// The vehicle data of one delivery.
#[derive(Default)]
pub(crate) struct Reports {
    pub report: Option<CrashReport>,
    /// Each block of vehicle data, and whether it could be read.
    pub blocks: Vec<(Block, bool)>,
    pub warnings: Vec<String>,
}

/// What a delivery changed, for a PSAP that is already in the call.
#[derive(Default)]
pub(crate) struct Fresh {
    /// There is new vehicle data, and it could be read.
    pub report: bool,
    pub unreadable: Vec<Block>,
    pub location: bool,
    pub capabilities: bool,
    pub others: Vec<Block>,
    pub references: Vec<Reference>,
    /// The position, the occupants or the dangers have changed, which is worth saying aloud.
    pub is_news: bool,
}

impl Fresh {
    /// Whether there is anything beside readable vehicle data.
    pub fn has_more(&self) -> bool {
        self.location
            || self.capabilities
            || !self.unreadable.is_empty()
            || !self.others.is_empty()
            || !self.references.is_empty()
    }
}

pub(crate) fn is_news(before: &CrashReport, after: &CrashReport) -> bool {
    let has_moved = match (before.position, after.position) {
        (Some(from), Some(to)) => from.distance_m(to) > MOVED_M,
        (from, to) => from != to,
    };
    has_moved || before.occupants != after.occupants || assess(before) != assess(after)
}

pub(crate) fn reports_in(delivery: &Delivery) -> Reports {
    let mut found = Reports::default();
    for block in &delivery.blocks {
        let Some(format) = block.kind.format() else {
            continue;
        };
        let read = CrashReport::read(format, &block.bytes);
        found.blocks.push((block.clone(), read.is_ok()));
        match read {
            Ok(reading) => {
                found.warnings.extend(reading.warnings);
                found.add(reading.value);
            }
            Err(error) => found.warnings.push(format!(
                "the vehicle's {} can't be read: {error}",
                block.kind.name()
            )),
        }
    }
    if let Some(facts) = &delivery.facts {
        // All zeros reads as unknown, however it came.
        let vin = facts
            .vin
            .as_ref()
            .map(|vin| vin.trim().to_ascii_uppercase());
        found.add(CrashReport {
            vin: vin.filter(|vin| vin.chars().any(|c| c != '0')),
            ..(**facts).clone()
        });
    }
    found
}

impl Reports {
    fn blocks(&self, readable: bool) -> Vec<Block> {
        let blocks = self.blocks.iter().filter(|(_, read)| *read == readable);
        blocks
            .map(|(block, _)| block.clone())
            .take(MAX_KEPT)
            .collect()
    }

    fn add(&mut self, report: CrashReport) {
        match &mut self.report {
            Some(first) => first.fill_from(&report),
            None => self.report = Some(report),
        }
    }
}

impl VehicleData {
    /// Data by reference counts, because it must never delay the call.
    pub fn is_empty(&self) -> bool {
        !self.has_vehicle_data() && self.locations.is_empty() && self.references.is_empty()
    }

    pub fn has_vehicle_data(&self) -> bool {
        self.is_readable || !self.originals.is_empty()
    }

    pub fn is_another_vehicle(&self, report: &CrashReport) -> bool {
        self.report
            .vin
            .as_ref()
            .zip(report.vin.as_ref())
            .is_some_and(|(known, new)| !known.eq_ignore_ascii_case(new))
    }

    /// Returns what was known. The position stays, as it is better than none.
    pub fn forget_vehicle(&mut self) -> CrashReport {
        let (position, position_trusted) = (self.report.position, self.report.position_trusted);
        std::mem::replace(
            &mut self.report,
            CrashReport {
                position,
                position_trusted,
                ..CrashReport::default()
            },
        )
    }

    pub fn note_format(&mut self, reports: &Reports) {
        let mut formats = reports
            .blocks
            .iter()
            .filter_map(|(block, _)| block.kind.format());
        if !formats.clone().any(|format| Some(format) == self.format) {
            self.format = formats.next().or(self.format);
        }
    }

    pub fn take(
        &mut self,
        delivery: &Delivery,
        reports: &Reports,
        fresh: &mut Fresh,
        warnings: &mut Vec<String>,
    ) {
        let before = self.report.clone();
        let locations = read_locations(delivery, warnings);
        let located = locations
            .iter()
            .flatten()
            .find(|location| location.position().is_some());
        fresh.unreadable = reports.blocks(false);
        if let Some(report) = &reports.report {
            self.report = report.clone();
            self.report.fill_from(&before);
            self.originals = reports.blocks(true);
            if self.originals.is_empty() {
                self.originals.clone_from(&fresh.unreadable);
            }
            (self.is_readable, fresh.report) = (true, true);
            self.revision = self.revision.saturating_add(1);
        } else if !self.is_readable && !fresh.unreadable.is_empty() {
            self.originals.clone_from(&fresh.unreadable);
        }
        self.take_position(reports.report.as_ref(), located, warnings);
        // A position among the fields may be in no block, so it needs a PIDF-LO.
        fresh.location = !locations.is_empty()
            || delivery
                .facts
                .as_ref()
                .is_some_and(|facts| facts.position.is_some())
                && !self.originals.is_empty();
        if !locations.is_empty() {
            self.locations = locations;
        }
        fresh.is_news = is_news(&before, &self.report);
        self.take_others(delivery, fresh, warnings);
    }

    /// The vehicle data's position wins, unless the vehicle has since sent data without one. A
    /// heading belongs to the position that it came with.
    fn take_position(
        &mut self,
        report: Option<&CrashReport>,
        located: Option<&Location>,
        warnings: &mut Vec<String>,
    ) {
        let heading = report
            .and_then(|report| report.heading)
            .or_else(|| located?.heading);
        match (report, located) {
            (
                Some(CrashReport {
                    position: Some(_), ..
                }),
                _,
            ) => (self.report.heading, self.position_is_own) = (heading, true),
            (None, _) if self.position_is_own => {}
            (_, Some(location)) => {
                let (found, report) = (location.report(), &mut self.report);
                (report.position, report.position_trusted) =
                    (found.position, found.position_trusted);
                report.earlier_positions.clear();
                (report.heading, self.position_is_own) = (heading, false);
            }
            (_, None) if self.position_is_own => {
                warnings.push("fresh data has no position, so the last known one stands".to_owned())
            }
            (_, None) => {}
        }
    }

    /// Older data says only what nothing newer has said.
    pub fn take_older(&mut self, older: Option<&CrashReport>) {
        let Some(older) = older.filter(|older| !self.is_another_vehicle(older)) else {
            return;
        };
        let (position, heading) = (self.report.position, self.report.heading);
        self.report.fill_from(older);
        match position {
            Some(_) => self.report.heading = heading,
            None => self.position_is_own = older.position.is_some(),
        }
    }

    pub fn is_newer_than(&self, other: &Self) -> bool {
        (self.read_at, !self.is_empty()) > (other.read_at, !other.is_empty())
    }

    /// Takes in a merged case's older data. Returns warnings of what there was no room for.
    pub fn unite(&mut self, older: &Self) -> Vec<String> {
        let lacked_position = self.report.position.is_none();
        self.take_older(Some(&older.report));
        if lacked_position {
            // Another vehicle's position too, since they are at one scene.
            (self.report.position, self.report.position_trusted) =
                (older.report.position, older.report.position_trusted);
            self.position_is_own = older.position_is_own;
        }
        if !self.has_vehicle_data() {
            self.originals.clone_from(&older.originals);
        }
        self.format = self.format.or(older.format);
        self.revision = self.revision.saturating_add(older.revision);
        self.capabilities = self
            .capabilities
            .take()
            .or_else(|| older.capabilities.clone());
        let (fresh, mut warnings) = (&mut Fresh::default(), Vec::new());
        for document in &older.locations {
            if self.locations.len() >= MAX_KEPT {
                warnings.push(no_room(&BlockKind::Pidf));
            } else if !self.locations.contains(document) {
                self.locations.push(document.clone());
            }
        }
        warnings.extend(
            older
                .others
                .iter()
                .filter_map(|block| self.keep_other(block, fresh).err()),
        );
        warnings.extend(
            older
                .references
                .iter()
                .filter_map(|reference| self.keep_reference(reference, fresh).err()),
        );
        warnings
    }

    fn take_others(&mut self, delivery: &Delivery, fresh: &mut Fresh, warnings: &mut Vec<String>) {
        let is_other = |block: &&Block| {
            block.kind.format().is_none()
                && !matches!(block.kind, BlockKind::Control | BlockKind::Pidf)
        };
        for block in delivery.blocks.iter().filter(is_other) {
            match AdditionalData::read(&block.kind, &block.bytes) {
                Ok(reading) => warnings.extend(reading.warnings),
                Err(_) if matches!(block.kind, BlockKind::Other(_)) => {}
                Err(error) => warnings.push(format!(
                    "a {} block can't be read: {error}",
                    block.kind.name()
                )),
            }
            warnings.extend(self.keep_other(block, fresh).err());
        }
        for reference in &delivery.references {
            warnings.extend(self.keep_reference(reference, fresh).err());
        }
    }

    pub fn keep_other(&mut self, block: &Block, fresh: &mut Fresh) -> Result<(), String> {
        self.others.retain(|kept| kept.bytes != block.bytes);
        let size: usize = self
            .others
            .iter()
            .chain([block])
            .map(|kept| kept.bytes.len())
            .sum();
        if self.others.len() >= MAX_KEPT || size > MAX_PASSED_ON_BYTES {
            return Err(no_room(&block.kind));
        }
        self.others.push(block.clone());
        fresh.others.push(block.clone());
        Ok(())
    }

    pub fn keep_reference(
        &mut self,
        reference: &Reference,
        fresh: &mut Fresh,
    ) -> Result<(), String> {
        if !self.references.contains(reference) {
            if self.references.len() >= MAX_KEPT {
                return Err(no_room(&reference.kind));
            }
            self.references.push(reference.clone());
            fresh.references.push(reference.clone());
        }
        Ok(())
    }

    /// All that there is, for a PSAP that has missed some of it.
    pub fn everything(&self) -> Fresh {
        Fresh {
            report: self.is_readable,
            unreadable: if self.is_readable {
                Vec::new()
            } else {
                self.originals.clone()
            },
            location: true,
            capabilities: self.capabilities.is_some(),
            others: self.others.clone(),
            references: self.references.clone(),
            is_news: false,
        }
    }

    /// What the vehicle can be asked. Sending its own data is mandatory, whatever it lists (RFC 8147 9.1.3).
    pub fn abilities(&self) -> Capabilities {
        let mut abilities = self.capabilities.clone().unwrap_or_default();
        let own = match self.format {
            Some(format) => vec![format],
            // Data that comes as fields can be written in either.
            None if self.is_readable => vec![Format::Msd, Format::Veds],
            None => Vec::new(),
        };
        for format in own {
            add_datatype(&mut abilities, format);
        }
        abilities
    }

    /// The PIDF-LO location that gave the position, if one did.
    pub fn located(&self) -> Option<&Location> {
        let mut locations = self.locations.iter().flatten();
        locations
            .find(|location| location.position().is_some())
            .filter(|_| !self.position_is_own)
    }
}

fn no_room(kind: &BlockKind) -> String {
    format!(
        "a {} block is on the record, but there is no room to pass it on",
        kind.name()
    )
}

pub(crate) fn add_datatype(capabilities: &mut Capabilities, format: Format) {
    match capabilities
        .0
        .iter_mut()
        .find(|capability| capability.action == Action::SendData)
    {
        Some(listed)
            if listed
                .supported_values
                .iter()
                .any(|value| Format::from_datatype(value) == Some(format)) => {}
        Some(listed) => listed.supported_values.push(format.datatype().to_owned()),
        None => drop(
            capabilities
                .0
                .splice(..0, Capabilities::mandatory(format).0),
        ),
    }
}

fn read_locations(delivery: &Delivery, warnings: &mut Vec<String>) -> Vec<Vec<Location>> {
    let documents = delivery
        .blocks
        .iter()
        .filter(|block| block.kind == BlockKind::Pidf)
        .take(MAX_KEPT);
    let read = |block: &Block| match pidf::read(&block.bytes) {
        Ok(reading) => {
            warnings.extend(reading.warnings);
            Some(reading.value).filter(|locations| !locations.is_empty())
        }
        Err(error) => {
            warnings.push(format!("a PIDF-LO can't be read: {error}"));
            None
        }
    };
    documents.filter_map(read).collect()
}
