//! The store against real databases. `on_both!` runs a test on SQLite and on Postgres.
#![cfg(test)]

macro_rules! on_both {
    ($($test:ident),+ $(,)?) => {$(
        mod $test {
            use crate::site::Site;

            #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
            async fn sqlite() {
                super::$test(Site::sqlite()).await;
            }

            #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
            async fn postgres() {
                super::$test(Site::postgres()).await;
            }
        }
    )+};
}

mod access;
mod archive;
mod cases;
mod directory;
mod lists;
mod opening;
mod outages;
mod privacy;
mod site;
mod spool;
mod statistics;
mod subscribers;
