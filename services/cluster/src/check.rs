//! Finding mistakes in the settings, without joining the cluster.

use std::{ops::RangeInclusive, sync::Arc, time::Duration};

use bytes::Bytes;
use mayday_lease::{NodeId, Op};

use crate::{
    Cluster, ClusterError, Settings,
    backend::Failure,
    redis::{Connection, Redis},
};

const LEASES: RangeInclusive<Duration> = Duration::from_millis(200)..=Duration::from_secs(60);
const MAX_NAME: usize = 255;

impl Cluster {
    /// Checks the settings, and connects to nothing.
    pub fn check(settings: &Settings) -> Result<(), ClusterError> {
        check_node(settings)?;
        Redis::new(settings).map(drop)
    }

    /// Checks the settings, and that each master lets this node sign in, write from a script and
    /// publish. It takes no lease and leaves no key.
    pub async fn try_redis(settings: &Settings) -> Result<(), ClusterError> {
        check_node(settings)?;
        let Some(redis) = Redis::new(settings)?.map(Arc::new) else {
            return Ok(());
        };
        let following = async {
            redis.follow_masters().await;
            std::future::pending().await
        };
        let outcome = tokio::select! {
            outcome = try_masters(&redis, NodeId::new(&settings.node, rand::random())) => outcome,
            outcome = following => outcome,
        };
        outcome.map_err(|failure| ClusterError::Redis(failure.reason))
    }
}

async fn try_masters(redis: &Arc<Redis>, id: NodeId) -> Result<(), Failure> {
    for partition in 0..redis.partitions() {
        let mut connection = Connection::new(redis.clone(), partition);
        // This takes a case off a list that does not exist: a write, which a replica refuses.
        let case = "check".to_owned();
        connection.run(&id, &[Op::Collect { case }]).await?;
        connection.publish(&[(id.clone(), Bytes::new())]).await?;
    }
    Ok(())
}

pub(crate) fn check_node(settings: &Settings) -> Result<(), ClusterError> {
    let name = &settings.node;
    if name.is_empty() || name.len() > MAX_NAME || name.contains(char::is_control) {
        let problem = format!("must be 1 to {MAX_NAME} bytes, without control characters");
        return Err(ClusterError::setting("node", problem));
    }
    if !LEASES.contains(&settings.lease) {
        let problem = format!("must be from {:?} to {:?}", LEASES.start(), LEASES.end());
        return Err(ClusterError::setting("lease", problem));
    }
    Ok(())
}
