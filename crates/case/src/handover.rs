//! What a PSAP is sent: the vehicle's data in a form that it can use, and our own blocks.

use emergency_data::additional::{Comment, DeviceInfo, ProviderInfo, ServiceInfo};
use emergency_data::control::{Capabilities, Control};
use emergency_data::report::{Body, VehicleCategory};
use emergency_data::{Block, BlockKind, CrashReport, Format, Location, pidf};

use crate::vehicle_data::{Fresh, add_datatype};
use crate::{Case, Parcel, Role, Rules, Trigger};

/// The blocks of a parcel that say something of the crash, for the record of what a PSAP was told.
pub(crate) fn made_here(parcel: &Parcel) -> Vec<Block> {
    let is_about_crash =
        |block: &&Block| block.kind.format().is_some() || block.kind == BlockKind::Comment;
    parcel
        .blocks
        .iter()
        .filter(is_about_crash)
        .cloned()
        .collect()
}

impl Case {
    /// For the INVITE (RFC 8147 6, RFC 8148 7). A PSAP that takes no data gets none, not even the
    /// location, because many legacy trunks refuse a multipart body.
    pub(crate) fn opening_parcel(&mut self, format: Option<Format>, rules: &Rules) -> Parcel {
        let mut parcel = Parcel::default();
        let Some(format) = format else { return parcel };
        self.add_location(&mut parcel, rules);
        self.add_vehicle_data(&mut parcel, format, rules);
        // RFC 8148 7, 9.4: an NG-ACN call always has capabilities, and they always list VEDS.
        if self.data.capabilities.is_some() || format == Format::Veds {
            self.add_capabilities(&mut parcel, format, rules);
        }
        self.add_own_blocks(&mut parcel, rules);
        self.add_copies(&mut parcel, &self.data.others.clone(), rules);
        parcel.references.clone_from(&self.data.references);
        parcel
    }

    /// For an INFO.
    pub(crate) fn fresh_parcel(&mut self, fresh: &Fresh, format: Format, rules: &Rules) -> Parcel {
        let mut parcel = Parcel {
            references: fresh.references.clone(),
            ..Parcel::default()
        };
        let mut is_translated = false;
        if fresh.report {
            is_translated = self.add_vehicle_data(&mut parcel, format, rules);
        } else {
            // The PSAP's decoder may do better than ours, but only with the format that it knows.
            let usable: Vec<Block> = fresh
                .unreadable
                .iter()
                .filter(|block| block.kind.format() == Some(format))
                .cloned()
                .collect();
            self.add_copies(&mut parcel, &usable, rules);
        }
        if fresh.location || is_translated && format == Format::Veds {
            self.add_location(&mut parcel, rules);
        }
        if fresh.capabilities {
            self.add_capabilities(&mut parcel, format, rules);
        }
        self.add_copies(&mut parcel, &fresh.others, rules);
        parcel
    }

    /// The vehicle's own bytes if they are in `format` or can't be read. Returns whether it translated.
    fn add_vehicle_data(&mut self, parcel: &mut Parcel, format: Format, rules: &Rules) -> bool {
        let mut originals = self.data.originals.clone();
        if !self.data.is_readable
            || originals
                .iter()
                .any(|block| block.kind.format() == Some(format))
        {
            originals.sort_by_key(|block| block.kind.format() != Some(format));
            self.add_copies(parcel, &originals, rules);
            return false;
        }
        let mut report = self.data.report.clone();
        report.automatic = Some(self.trigger == Trigger::Automatic);
        // The PSAP is being sent an emergency, whatever flag the data had.
        report.test = Some(false);
        let message_id = (self.data.revision.saturating_sub(1) % 255) as u8 + 1;
        let translation = report.write(format, message_id);
        let source = originals
            .iter()
            .find(|block| {
                block
                    .kind
                    .format()
                    .is_some_and(|own| CrashReport::read(own, &block.bytes).is_ok())
            })
            .map_or("data from the vehicle's maker".to_owned(), |block| {
                format!("the vehicle's {}", block.kind.name())
            });
        let mut lines = vec![format!(
            "The {} was translated by {} from {source}.",
            format.datatype(),
            rules.provider.name
        )];
        lines.extend(translation.left_out);
        let comment = Comment::english(self.provider_reference(rules), [lines.join("\n")]);
        parcel.blocks.push(Block::new(
            format.into(),
            self.new_content_id(rules),
            translation.bytes,
        ));
        parcel.blocks.push(Block::new(
            BlockKind::Comment,
            self.new_content_id(rules),
            comment.write(),
        ));
        true
    }

    /// A report that is not the case's own, in words.
    pub(crate) fn note_of(&self, heading: &str, other: &CrashReport, rules: &Rules) -> Block {
        let mut lines = vec![heading.to_owned()];
        lines.extend(other.facts().iter().map(ToString::to_string));
        Block::new(
            BlockKind::Comment,
            "",
            Comment::english(self.provider_reference(rules), [lines.join("\n")]).write(),
        )
    }

    /// The position that the case goes by comes first (RFC 6442 4.1). A PIDF-LO that was received is
    /// written anew, because many in the field are not valid.
    fn add_location(&mut self, parcel: &mut Parcel, rules: &Rules) {
        let mut documents = self.data.locations.clone();
        documents.sort_by_key(|locations| {
            locations
                .iter()
                .all(|location| location.position().is_none())
        });
        if let Some(position) = self
            .data
            .report
            .position
            .filter(|_| self.data.located().is_none())
        {
            documents.insert(
                0,
                vec![Location {
                    heading: self.data.report.heading,
                    ..Location::point(position)
                }],
            );
        }
        let entity = format!("pres:{}@{}", self.id, rules.provider.id);
        for locations in documents {
            parcel.blocks.push(Block::new(
                BlockKind::Pidf,
                self.new_content_id(rules),
                pidf::write(&entity, &locations),
            ));
        }
    }

    /// We can give the PSAP its own format whenever the vehicle can give us any.
    fn add_capabilities(&mut self, parcel: &mut Parcel, format: Format, rules: &Rules) {
        let mut capabilities: Capabilities = self.data.abilities();
        add_datatype(&mut capabilities, format);
        let control = Control {
            capabilities: Some(capabilities),
            ..Control::default()
        };
        parcel.controls.push((self.new_content_id(rules), control));
    }

    /// RFC 7852 4.1 to 4.3.
    fn add_own_blocks(&mut self, parcel: &mut Parcel, rules: &Rules) {
        let (provider, reference) = (&rules.provider, self.provider_reference(rules));
        let provider_info = ProviderInfo {
            reference: reference.clone(),
            name: provider.name.clone(),
            id: Some(provider.id.clone()),
            id_series: Some("domain".to_owned()),
            provider_type: "Telematics Provider".to_owned(),
            contact_uri: provider.contact.clone(),
            languages: provider.languages.clone(),
            ..ProviderInfo::default()
        };
        let relay = self.is_connected(Role::Advisor).then_some("relay");
        let service_info = ServiceInfo {
            reference: reference.clone(),
            types: ["wireless"]
                .into_iter()
                .chain(relay)
                .map(str::to_owned)
                .collect(),
            mobility: "Mobile".to_owned(),
            ..ServiceInfo::default()
        };
        let vehicle = &self.data.report.vehicle;
        let is_truck = matches!(
            vehicle.category,
            Some(VehicleCategory::N2 | VehicleCategory::N3)
        ) || vehicle.body == Some(Body::HeavyTruck);
        let classification = if is_truck { "truck" } else { "automobile" };
        let device_info = DeviceInfo {
            reference,
            classification: Some(classification.to_owned()),
            ..DeviceInfo::default()
        };
        for (kind, bytes) in [
            (BlockKind::ProviderInfo, provider_info.write()),
            (BlockKind::ServiceInfo, service_info.write()),
            (BlockKind::DeviceInfo, device_info.write()),
        ] {
            parcel
                .blocks
                .push(Block::new(kind, self.new_content_id(rules), bytes));
        }
    }

    /// Content-IDs belong to a leg, so each copy gets a new one.
    fn add_copies(&mut self, parcel: &mut Parcel, blocks: &[Block], rules: &Rules) {
        for block in blocks {
            parcel.blocks.push(Block {
                content_id: self.new_content_id(rules),
                ..block.clone()
            });
        }
    }

    /// Ties together the blocks that we add (RFC 7852 4).
    pub(crate) fn provider_reference(&self, rules: &Rules) -> String {
        format!("{}@{}", self.id, rules.provider.id)
    }
}
