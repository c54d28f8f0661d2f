//! The code lists of VEDS and the MSD, each value with its code and its plain words.

use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub(crate) trait Code: Copy + 'static {
    /// In the order of the standard, which for the MSD's lists is the order on the wire.
    const ALL: &'static [Self];

    fn code(self) -> &'static str;

    fn from_code(code: &str) -> Option<Self> {
        Self::ALL
            .iter()
            .copied()
            .find(|value| value.code().eq_ignore_ascii_case(code))
    }
}

macro_rules! codes {
    ($($(#[$meta:meta])* $name:ident { $($variant:ident = $code:literal $words:literal,)* })*) => {$(
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, ToSchema)]
        #[serde(rename_all = "snake_case")]
        $(#[$meta])*
        pub enum $name {
            $(#[doc = $words] $variant,)*
        }

        impl Code for $name {
            const ALL: &'static [Self] = &[$(Self::$variant),*];

            fn code(self) -> &'static str {
                match self {
                    $(Self::$variant => $code,)*
                }
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(match self {
                    $(Self::$variant => $words,)*
                })
            }
        }
    )*};
}

codes! {
    /// The MSD's vehicle type: a UNECE category. Versions 1 and 2 end at L7e.
    VehicleCategory {
        M1 = "M1" "passenger car (M1)",
        M2 = "M2" "bus or coach (M2)",
        M3 = "M3" "bus or coach (M3)",
        N1 = "N1" "light commercial vehicle (N1)",
        N2 = "N2" "heavy goods vehicle (N2)",
        N3 = "N3" "heavy goods vehicle (N3)",
        L1e = "L1e" "moped (L1e)",
        L2e = "L2e" "three-wheeled moped (L2e)",
        L3e = "L3e" "motorcycle (L3e)",
        L4e = "L4e" "motorcycle with sidecar (L4e)",
        L5e = "L5e" "motor tricycle (L5e)",
        L6e = "L6e" "light quadricycle (L6e)",
        L7e = "L7e" "heavy quadricycle (L7e)",
        O = "O" "trailer (O)",
        R = "R" "agricultural trailer (R)",
        S = "S" "towed agricultural machine (S)",
        T = "T" "tractor (T)",
        G = "G" "off-road vehicle (G)",
        Sa = "SA" "motor caravan (SA)",
        Sb = "SB" "armoured vehicle (SB)",
        Sc = "SC" "ambulance (SC)",
        Sd = "SD" "hearse (SD)",
        Other = "other" "other",
    }

    /// VEDS's body category.
    #[schema(as = BodyCategory)]
    Body {
        PassengerCar = "101" "passenger car",
        UtilityVehicle = "102" "sport utility vehicle",
        PassengerVan = "103" "passenger van",
        CargoVan = "104" "cargo van",
        Pickup = "105" "pickup",
        MotorHome = "106" "motor home",
        SchoolBus = "107" "school bus",
        TransitBus = "108" "transit bus",
        MotorCoach = "109" "motor coach",
        OtherBus = "110" "bus",
        Motorcycle = "111" "motorcycle",
        Moped = "112" "moped",
        LowSpeedVehicle = "113" "low-speed vehicle",
        LightTruck = "114" "light truck",
        HeavyTruck = "115" "medium or heavy truck",
        Other = "116" "other",
    }

    /// A store of energy on board. The MSD has all but ethanol.
    Propulsion {
        Gasoline = "GASOLINE" "gasoline",
        Diesel = "DIESEL" "diesel",
        Cng = "CNG" "compressed natural gas",
        Lpg = "LPG" "liquefied petroleum gas",
        Electric = "ELECTRIC" "electric",
        Hydrogen = "HYDROGEN" "hydrogen",
        Other = "OTHER" "other",
        Ethanol = "ETHANOL" "ethanol",
    }

    /// What the telematics unit is running on.
    PowerSource {
        Main = "MAIN" "main battery",
        Backup = "BACKUP" "backup battery",
        Other = "OTHER" "other",
    }

    Automation {
        NotAutomated = "0" "none (level 0)",
        DriverAssistance = "1" "driver assistance (level 1)",
        Partial = "2" "partial (level 2)",
        Conditional = "3" "conditional (level 3)",
        High = "4" "high (level 4)",
        Complete = "5" "complete (level 5)",
    }

    AirbagKind {
        Front = "FRONT" "front",
        Side = "SIDE" "side",
        Curtain = "CURTAIN" "curtain",
        Roof = "ROOF" "roof",
        SeatBelt = "SEAT" "seat belt",
    }

    SeatPosition {
        Driver = "1" "driver",
        FrontPassenger = "2" "front passenger",
        SecondRowLeft = "3" "second row left",
        SecondRowMiddle = "4" "second row middle",
        SecondRowRight = "5" "second row right",
        ThirdRowLeft = "6" "third row left",
        ThirdRowMiddle = "7" "third row middle",
        ThirdRowRight = "8" "third row right",
        FrontMiddle = "9" "front row middle",
    }

    /// How the vehicle came to rest.
    FinalRest {
        Normal = "Normal" "on its wheels",
        DriverSide = "Driver" "on the driver's side",
        PassengerSide = "Passenger" "on the passenger's side",
        Roof = "Roof" "on its roof",
        Front = "Front" "on its front bumper",
        Rear = "Rear" "on its rear bumper",
        Unknown = "Unknown" "in an unknown orientation",
    }

    /// The device that raised the alarm.
    #[schema(as = TriggerDevice)]
    Trigger {
        Accelerometers = "ACCELEROMETERS" "accelerometers",
        Airbag = "AIRBAG" "airbag",
        Injury = "INJURY" "injury severity estimate",
        Tensioner = "TENSIONER" "seat belt tensioner",
        OtherAutomatic = "OTHER" "another automatic device",
        Manual = "MANUAL" "push button",
        Normal = "NORMAL" "normal notification",
    }

    /// Where the vehicle was hit, as Euro NCAP's addition to the MSD has it.
    Impact {
        Unknown = "unknown" "impact at an unknown place",
        NoImpact = "none" "no impact",
        Front = "front" "front impact",
        Rear = "rear" "rear impact",
        DriverSide = "driverSide" "impact on the driver's side",
        OtherSide = "nonDriverSide" "impact on the passenger's side",
        Other = "other" "impact elsewhere",
    }

    #[schema(as = PersonRole)]
    Role {
        ConfirmedDriver = "CONFIRMED" "confirmed driver",
        PrimaryDriver = "PRIMARY" "primary driver",
        FrequentDriver = "FREQUENT" "frequent driver",
        Owner = "OWNER" "owner",
        Passenger = "PASSENGER" "passenger",
        Subscriber = "SUBSCRIBER" "subscriber",
    }

    Sex {
        Female = "F" "female",
        Male = "M" "male",
        Unknown = "U" "sex unknown",
    }

    /// The kind of organisation that sent a notification.
    Originator {
        Commercial = "COMMERCIAL" "commercial vehicle operator",
        Direct = "DIRECT" "direct dial",
        PublicSafetyAgency = "PSA" "public safety agency",
        Psap = "PSAP" "PSAP",
        Roadside = "ROADSIDE" "roadside assistance provider",
        Telematics = "TELEMATICS" "telematics service provider",
        Vehicle = "VEHICLE" "in-vehicle system",
    }

    /// What a contact is for, and when. The codes are the middle of NIEM's indicator names.
    ContactUse {
        Primary = "Primary" "primary",
        Home = "Home" "home",
        Work = "Work" "work",
        Emergency = "Emergency" "emergency",
        Day = "Day" "by day",
        Evening = "Evening" "in the evening",
        Night = "Night" "at night",
    }
}

// Europe's categories and America's bodies divide vehicles differently, so these are the nearest
// match, and a translation says so.

impl VehicleCategory {
    pub(crate) fn nearest_body(self) -> Option<Body> {
        Some(match self {
            Self::M1 => Body::PassengerCar,
            Self::M2 | Self::M3 => Body::OtherBus,
            Self::N1 => Body::LightTruck,
            Self::N2 | Self::N3 => Body::HeavyTruck,
            Self::L1e | Self::L2e => Body::Moped,
            Self::L3e | Self::L4e | Self::L5e => Body::Motorcycle,
            Self::Sa => Body::MotorHome,
            _ => return None,
        })
    }
}

impl Body {
    pub(crate) fn nearest_category(self) -> VehicleCategory {
        match self {
            Self::PassengerCar | Self::UtilityVehicle | Self::PassengerVan => VehicleCategory::M1,
            Self::CargoVan | Self::Pickup | Self::LightTruck => VehicleCategory::N1,
            Self::SchoolBus | Self::TransitBus | Self::MotorCoach | Self::OtherBus => {
                VehicleCategory::M3
            }
            Self::HeavyTruck => VehicleCategory::N3,
            Self::Motorcycle => VehicleCategory::L3e,
            Self::Moped => VehicleCategory::L1e,
            Self::MotorHome => VehicleCategory::Sa,
            Self::LowSpeedVehicle | Self::Other => VehicleCategory::Other,
        }
    }
}
