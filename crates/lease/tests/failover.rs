//! Deaths, pauses and outages, told on a fake clock.

#![cfg(test)]

mod world;

use std::collections::BTreeSet;

use mayday_lease::{Op, Outcome, Registry};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use world::{World, keys};

/// Node 0 has published the case `c`.
fn one_case(nodes: usize) -> World {
    let mut world = World::with(nodes);
    world.save(0, "c", "first", true);
    world.nodes[0]
        .holder
        .set_keys("c", keys(&["vin"]), world.now);
    world.run(100);
    world
}

fn is_known(world: &mut World, case: &str) -> bool {
    matches!(
        world.ask(&Op::Lookup { case: case.into() }),
        Outcome::Record { known: true, .. }
    )
}

#[test]
fn survivors_share_the_calls_at_once_and_the_idle_cases_after_them() {
    let mut world = World::with(3);
    (0..3000).for_each(|n| world.save(0, &format!("idle {n}"), "", false));
    (0..100).for_each(|n| world.save(0, &format!("urgent {n}"), "", true));
    world.run(1000);
    world.nodes[0].frozen = true;
    world.run(490);
    assert!(world.nodes.iter().all(|node| node.adopted.is_empty()));
    world.run(160);
    let calls = |node: usize| {
        world.nodes[node]
            .adopted
            .iter()
            .take_while(|(case, _)| case.starts_with("urgent"))
            .count()
    };
    assert_eq!(calls(1) + calls(2), 100);
    assert!((35..=65).contains(&calls(1)));
    world.run(3000);
    assert_eq!(
        world.nodes[1].running.len() + world.nodes[2].running.len(),
        3100
    );
}

#[test]
fn what_a_survivor_leaves_or_dies_holding_is_picked_up() {
    let mut world = World::with(3);
    (0..40).for_each(|n| world.save(0, &n.to_string(), "", true));
    world.run(100);
    world.nodes[0].frozen = true;
    world.run(500);
    world.nodes[1].frozen = true;
    world.run(350);
    assert_eq!(world.nodes[2].running.len(), 40);
    world.boot();
    world.run(10);
    world.nodes[2].frozen = true;
    world.run(650);
    assert_eq!(
        world.nodes[3].running.len(),
        40,
        "a node that has just started is as quick"
    );
    assert!(world.nodes[3].running.values().all(|&epoch| epoch == 3));
}

#[test]
fn a_paused_node_learns_what_it_lost_before_it_holds_its_lease_again() {
    let mut world = one_case(2);
    world.nodes[0].frozen = true;
    while world.holds_lease(0) {
        assert_eq!(world.runners("c"), [0]);
        world.run(10);
    }
    world.run(100);
    assert_eq!(world.find("vin"), [("c".into(), world.nodes[1].id.clone())]);
    world.nodes[0].frozen = false;
    world.run(10);
    assert_eq!(world.runners("c"), [1]);
    assert!(world.holds_lease(0));
    assert_eq!(
        world.nodes[0]
            .holder
            .save("c", 1, "stale".into(), true, world.now),
        None
    );
    assert_eq!(world.find("vin"), [("c".into(), world.nodes[1].id.clone())]);
}

#[test]
fn no_trouble_that_all_share_causes_an_adoption() {
    type Trouble = fn(&mut World);
    let troubles: [(Trouble, u64); 4] = [
        (|world| world.now += world::LEASE * 10, 400),
        (|world| world.registry_origin += 60_000, 400),
        (|world| world.registry_origin -= 60_000, 400),
        (
            |world| {
                world.cut_off_all(true);
                world.run(3000);
                world.cut_off_all(false);
            },
            1800,
        ),
    ];
    for (trouble, owner_is_late_by) in troubles {
        let mut world = one_case(2);
        trouble(&mut world);
        world.nodes[0].frozen = true;
        world.run(owner_is_late_by);
        world.nodes[0].frozen = false;
        world.run(5000);
        assert_eq!(world.runners("c"), [0]);
        assert!(world.holds_lease(0));

        trouble(&mut world);
        world.nodes[0].frozen = true;
        world.run(2400);
        assert_eq!(
            world.nodes[1].adopted.len(),
            1,
            "a real death is still found"
        );
    }
}

#[test]
fn a_draining_node_adopts_nothing_and_the_late_owner_keeps_its_case() {
    let mut world = one_case(2);
    world.nodes[1].holder.drain();
    world.nodes[0].frozen = true;
    world.run(5000);
    world.nodes[0].frozen = false;
    world.hand_over(0, "c");
    world.run(500);
    assert_eq!(world.runners("c"), [0]);
    assert!(world.holds_lease(0));
}

#[test]
fn an_emptied_registry_gets_what_was_saved_while_it_was_away() {
    let mut world = one_case(2);
    world.cut_off_all(true);
    world.run(200);
    world.save(0, "c", "second", true);
    world.save(0, "new", "", true);
    world.run(1000);
    assert!(world.nodes[0].holder.ever_sent("c") && !world.nodes[0].holder.ever_sent("new"));
    world.registry = Registry::default();
    world.cut_off_all(false);
    world.run(200);
    assert_eq!(world.find("vin").len(), 1);
    assert!(!world.nodes[1].holder.trusts_absence("other", 5000));
    world.run(3000);
    assert!(world.nodes[1].holder.trusts_absence("other", 5000));
    assert!(!world.nodes[1].holder.trusts_absence("other", 0));
    world.nodes[0].frozen = true;
    world.run(650);
    world.nodes[1].adopted.sort();
    assert_eq!(
        world.nodes[1].adopted,
        [("c".into(), "second".into()), ("new".into(), "".into())]
    );
}

#[test]
fn a_removed_case_does_not_return_with_a_lagging_replica() {
    let mut world = one_case(2);
    let replica = world.registry.clone();
    world.remove(0, "c");
    world.run(300);
    world.registry = replica;
    world.run(200);
    world.nodes[0].frozen = true;
    world.run(5000);
    assert!(world.runners("c").is_empty() && world.find("vin").is_empty());
}

#[test]
fn a_hand_over_whose_answer_is_lost_ends_with_one_owner() {
    let mut world = one_case(2);
    world.hand_over(0, "c");
    world.nodes[0].lose_answers = true;
    world.run(10);
    assert!(!world.holds_lease(0));
    world.run(200);
    assert_eq!(world.runners("c"), [1]);
    assert_eq!(world.nodes[1].adopted, [("c".into(), "handed".into())]);
    assert!(world.holds_lease(0));
}

#[test]
fn each_node_tries_an_abandoned_case_once() {
    let mut world = one_case(2);
    for node in [0, 1] {
        let epoch = world.nodes[node].running.remove("c").unwrap();
        world.nodes[node].holder.abandon("c", epoch, world.now);
        world.run(1000);
    }
    assert!(world.runners("c").is_empty() && is_known(&mut world, "c"));
    world.run(10_000);
    assert!(!is_known(&mut world, "c"));
}

#[test]
fn what_is_in_use_is_refreshed_and_the_rest_expires() {
    let mut world = one_case(1);
    world.save(0, "ended", "", false);
    world.remove(0, "ended");
    world.save(0, "forgotten", "", false);
    world.ask(&Op::Claim {
        case: "never".into(),
        keys: keys(&["claimed"]),
    });
    world.run(6000);
    assert!(world.find("claimed").is_empty() && is_known(&mut world, "ended"));
    world.nodes[0].holder.forget("forgotten");
    world.run(3_700_000);
    assert!(is_known(&mut world, "c") && world.find("vin").len() == 1);
    assert!(!is_known(&mut world, "ended") && !is_known(&mut world, "forgotten"));
    assert!(!world.nodes[0].holder.has_ended("ended"));
}

#[test]
fn a_key_follows_the_case_that_set_it_last() {
    let mut world = one_case(2);
    world.save(1, "later", "", true);
    world.nodes[1]
        .holder
        .set_keys("later", keys(&["vin", "old"]), world.now);
    world.run(100);
    world.nodes[1]
        .holder
        .set_keys("later", keys(&["vin"]), world.now);
    world.run(700_000);
    world.remove(0, "c");
    world.run(100);
    assert_eq!(
        world.find("vin"),
        [("later".into(), world.nodes[1].id.clone())]
    );
    assert!(world.find("old").is_empty());
}

/// While the registry keeps its data, two nodes never both hold a lease on one case. Even when it
/// loses data, each case ends with exactly one owner.
#[test]
fn random_faults_leave_each_case_one_owner() {
    for seed in 0..200 {
        let mut random = StdRng::seed_from_u64(seed);
        let loses_data = seed % 2 == 1;
        let mut world = World::with(3);
        let mut replica = world.registry.clone();
        let mut open = BTreeSet::new();
        for round in 0..80 {
            let index = random.random_range(0..3);
            let handing_over = is_handing_over(&mut world);
            let node = &mut world.nodes[index];
            let own = node.running.keys().next().cloned().filter(|_| !node.frozen);
            match (random.random_range(0..12), own) {
                (0, _) => node.frozen = true,
                (1, _) => node.cut_off = true,
                (2..5, _) => (node.frozen, node.cut_off) = (false, false),
                (5, _) => node.lose_answers = true,
                (6, Some(case)) => world.hand_over(index, &case),
                (7, Some(case)) => {
                    world.remove(index, &case);
                    open.remove(&case);
                }
                (8, _) => replica = world.registry.clone(),
                // A hand-over that is lost before its heir has seen it leaves an orphan.
                (9, _) if loses_data && !handing_over => world.registry = replica.clone(),
                _ if !node.frozen => {
                    world.save(index, &round.to_string(), "", round % 2 == 0);
                    open.insert(round.to_string());
                }
                _ => {}
            }
            for _ in 0..random.random_range(1..50) {
                world.run(10);
                let sure = (0..3).filter(|&node| world.holds_lease(node));
                let cases: Vec<_> = sure
                    .flat_map(|node| world.nodes[node].running.keys())
                    .collect();
                assert!(
                    loses_data || cases.iter().collect::<BTreeSet<_>>().len() == cases.len(),
                    "seed {seed}"
                );
            }
        }
        world
            .nodes
            .iter_mut()
            .for_each(|node| (node.frozen, node.cut_off) = (false, false));
        world.run(5000);
        for case in &open {
            assert_eq!(world.runners(case).len(), 1, "seed {seed}, case {case}");
        }
        assert!(
            (0..3).all(|node| world.holds_lease(node) && world.nodes[node].holder.backlog() == 0),
            "seed {seed}"
        );
    }
}

fn is_handing_over(world: &mut World) -> bool {
    let clock = world.registry_origin + mayday_lease::timing::millis(world.now);
    world
        .nodes
        .iter()
        .any(|node| world.registry.apply(&node.id, &Op::News, clock) != Outcome::Cases(Vec::new()))
}
