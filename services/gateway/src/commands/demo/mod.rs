//! `mayday demo`: a gateway with simulated vehicles, PSAPs and an advisor's phone, all on loopback.

mod cast;
mod centre;
mod once;
mod stories;
mod traffic;

use crate::error::Result;
use centre::Centre;

#[derive(clap::Args)]
pub struct Demo {
    /// Run one three-way call on free ports, print its timeline, check it, and exit
    #[arg(long)]
    once: bool,
}

impl Demo {
    pub async fn run(self) -> Result<()> {
        let centre = Centre::open(!self.once).await?;
        let outcome = if self.once {
            once::run(&centre).await
        } else {
            traffic::run(&centre).await
        };
        centre.close().await;
        outcome
    }
}
