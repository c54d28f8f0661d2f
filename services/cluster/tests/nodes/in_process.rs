use bytes::Bytes;
use mayday_cluster::{AskError, Cluster, InProcess, Notice, Saved};
use mayday_testbed::RedisAccess;

use crate::support::{Node, PATIENCE, names, settings, story};

async fn start(backend: &InProcess) -> Node {
    Cluster::start_in(backend, settings(None, &RedisAccess::default()))
        .await
        .unwrap()
        .into()
}

#[tokio::test]
async fn nodes_work_together() {
    let backend = InProcess::default();
    story(
        start(&backend).await,
        start(&backend).await,
        start(&backend).await,
    )
    .await;
}

#[tokio::test]
async fn a_lone_node_is_sure_of_everything_at_once() {
    let mut node: Node = Cluster::start(settings(None, &RedisAccess::default()))
        .await
        .unwrap()
        .into();
    assert!(!node.is_shared() && node.holds_lease() && node.health().redis_up);
    assert_eq!(node.is_known("c").await, Some(false));
    let keys = ["vin".to_owned()];
    assert_eq!(node.claim_keys(&keys, "c").await, []);
    assert_eq!(
        node.claim_keys(&keys, "d").await,
        [("c".into(), node.id().clone())]
    );
    assert_eq!(node.save("c", 1, Bytes::new(), true).await, Saved::Yes);
    assert!(!node.hand_over("c", 1, Bytes::new()).await);
    node.remove("c", 1).await;
    assert_eq!(node.find_keys(&keys).await, []);
    assert_eq!(
        node.save("c", 1, Bytes::new(), true).await,
        Saved::Superseded
    );
    assert_eq!(node.save("c", 2, Bytes::new(), true).await, Saved::Yes);
    let itself = node.cluster.clone();
    node.is_asked_by(&itself).await;
}

#[tokio::test]
async fn a_full_inbox_turns_requests_away_but_drops_no_adoption() {
    let backend = InProcess::default();
    let (a, mut b) = (start(&backend).await, start(&backend).await);
    let cases = names("case", 900);
    a.save_all(&cases, "").await;
    (0..5000).for_each(|_| b.tell(b.id(), Bytes::new()));
    assert_eq!(
        b.ask(b.id(), Bytes::new(), PATIENCE).await,
        Err(AskError::NotDelivered)
    );
    assert_eq!(
        b.ask(a.id(), vec![0; 5 << 20].into(), PATIENCE).await,
        Err(AskError::NotDelivered)
    );
    drop(a);
    b.sees_owner(&cases, &b).await;
    let mut adopted = 0;
    while adopted < cases.len() {
        adopted += usize::from(matches!(b.notice().await, Notice::Adopted { .. }));
    }
}

#[tokio::test]
async fn an_abandoned_case_goes_to_another_node() {
    let backend = InProcess::default();
    let (a, mut b) = (start(&backend).await, start(&backend).await);
    let cases = names("case", 1);
    a.save_all(&cases, "newer format").await;
    a.abandon(&cases[0], 1).await;
    b.adopts(&cases, 2, "newer format").await;
}
