//! `mayday route`.

use emergency_data::Position;
use mayday_routing::Query;

use super::{ConfigFile, print_as};
use crate::error::{Context, Result};
use crate::routing::{Router, reload};

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct Route {
    /// Degrees north; negative is south
    latitude: f64,
    /// Degrees east; negative is west
    longitude: f64,
    #[command(flatten)]
    file: ConfigFile,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

impl Route {
    pub async fn run(self) -> Result<()> {
        let position = Position::new(self.latitude, self.longitude).at("the position")?;
        let config = self.file.load()?;
        let (route, lost_failure) = Router::new(reload::read(&config)?.0, &config)?
            .route(&Query::at(position))
            .await;
        if let Some(failure) = lost_failure {
            eprintln!("warning: LoST gave no PSAP: {failure}");
        }
        print_as(self.json, &route)
    }
}
