//! Lists in SQL against the same rule in memory.

use std::cmp::Reverse;

use mayday_store::{AnyOf, Cursor, Filter, Summary};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::site::*;

on_both!(
    pages_agree_with_the_filter_in_memory,
    events_are_paged_by_time
);

fn maybe(random: &mut StdRng, chance: f64) -> Option<String> {
    random
        .random_bool(chance)
        .then(|| ["x", "X", "x\0"][random.random_range(0..3)].into())
}

async fn pages_agree_with_the_filter_in_memory(site: Site) {
    let store = site.open("a").await;
    let random = &mut StdRng::seed_from_u64(112);
    let mut cases = Vec::new();
    for number in 0..150 {
        let mut case = write(
            &format!(
                "{}{number}",
                ["a", "B", "-", "é", "\0", "\u{1}", "\u{2}"][number % 7]
            ),
            1,
            1,
        );
        case.summary = Summary {
            // Nanoseconds apart, and many at the same instant.
            opened_at: at(random.random_range(0..20)),
            state: maybe(random, 1.0).unwrap(),
            trigger: maybe(random, 1.0).unwrap(),
            priority: random.random_range(-1..1),
            caller: maybe(random, 0.8),
            vin: maybe(random, 0.8),
            country: maybe(random, 0.8),
            psap: maybe(random, 0.8),
            outcome: maybe(random, 0.8),
            advisor: maybe(random, 0.8),
            plate: maybe(random, 0.8),
            facts: None,
        };
        cases.push((case.id.clone(), case.summary.clone()));
        drop(store.write(case));
    }
    drained(&store).await;
    cases.sort_by_key(|(id, summary)| Reverse((summary.opened_at, id.clone())));

    let mut listed = 0;
    for _ in 0..120 {
        let mut filter = Filter {
            state: maybe(random, 0.2),
            trigger: maybe(random, 0.2),
            caller: maybe(random, 0.2),
            vin: maybe(random, 0.2),
            country: maybe(random, 0.2),
            psap: maybe(random, 0.2),
            outcome: maybe(random, 0.1),
            advisor: maybe(random, 0.1),
            priority: random.random_bool(0.2).then_some(-1),
            any_of: random.random_bool(0.3).then(|| AnyOf {
                id: cases[random.random_range(0..150)].0.clone(),
                vin: maybe(random, 0.5).unwrap_or_default(),
                plate: maybe(random, 0.5).unwrap_or_default(),
                callers: (0..2).filter_map(|_| maybe(random, 0.5)).collect(),
            }),
            since: random
                .random_bool(0.3)
                .then(|| at(random.random_range(0..10))),
            until: random
                .random_bool(0.3)
                .then(|| at(random.random_range(8..20))),
            before: None,
            limit: random.random_range(5..40),
        };
        let total = cases
            .iter()
            .filter(|(id, summary)| filter.matches(id, summary))
            .count();
        let before = listed;
        loop {
            let page = store.cases(&filter).await.unwrap();
            let expected = cases
                .iter()
                .filter(|(id, summary)| filter.matches(id, summary));
            let expected: Vec<_> = expected
                .take(filter.limit)
                .map(|(id, summary)| (id, summary.opened_at))
                .collect();
            assert_eq!(
                page.iter()
                    .map(|case| (&case.id, case.opened_at))
                    .collect::<Vec<_>>(),
                expected,
                "{filter:?}"
            );
            listed += page.len();
            let Some(last) = page.last() else { break };
            filter.before = Some(
                Cursor::new(last.opened_at, &last.id)
                    .to_string()
                    .parse()
                    .unwrap(),
            );
        }
        assert_eq!(listed - before, total);
    }
    assert!(
        listed > 1000,
        "the filters were too narrow to show anything"
    );
}

async fn events_are_paged_by_time(site: Site) {
    let store = site.open("a").await;
    for (id, revision, time) in [
        ("a", 1, 4),
        ("b", 1, 5),
        ("c", 1, 5),
        ("c", 2, 5),
        ("a", 2, 6),
    ] {
        let mut case = write(id, 1, revision);
        case.events[0].at = at(time);
        drop(store.write(case));
    }
    drained(&store).await;
    let (database, mut events) = (store.database(), Vec::new());
    for expected in [2, 2, 0] {
        let page = database
            .events_since(at(5), events.last(), 2)
            .await
            .unwrap();
        assert_eq!(page.len(), expected);
        events.extend(page);
    }
    let names: Vec<_> = events
        .iter()
        .map(|(case, event)| format!("{case}{}", event.seq))
        .collect();
    assert_eq!(names, ["b1", "c1", "c2", "a2"]);
}

#[test]
fn a_period_includes_its_start_and_not_its_end() {
    let filter = Filter {
        since: Some(at(1)),
        until: Some(at(3)),
        ..Filter::default()
    };
    let matches = |n| {
        filter.matches(
            "c",
            &Summary {
                opened_at: at(n),
                ..Summary::default()
            },
        )
    };
    assert_eq!([0, 1, 2, 3].map(matches), [false, true, true, false]);
}

#[test]
fn other_text_is_not_a_cursor() {
    for text in ["", "12", "x.YQ", "1.*", "1._w", "99999999999999999999.YQ"] {
        assert!(text.parse::<Cursor>().is_err(), "{text}");
    }
}
