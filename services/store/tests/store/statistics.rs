//! What reports count.

use jiff::{Timestamp, tz::TimeZone};
use mayday_store::{CaseWrite, Facts, Grouping, Store, Tally, TallyFilter};

use crate::site::{Site, closing, drained, write};

on_both!(
    a_case_is_counted_once_from_its_opening_until_after_its_erasure,
    cases_are_grouped_and_narrowed,
);

fn answered_in(mut write: CaseWrite, answer_ms: u32) -> CaseWrite {
    write.summary.facts = Some(Facts {
        answer_ms: Some(answer_ms),
        ..Facts::default()
    });
    write
}

async fn tallies(store: &Store, filter: &TallyFilter, by: &Grouping) -> Vec<Tally> {
    drained(store).await;
    let mut tallies = store.database().tallies(filter, by).await.unwrap();
    tallies.sort_by_key(|tally| (tally.key.clone(), tally.category.clone()));
    tallies.iter_mut().for_each(|it| it.answer_ms.sort());
    tallies
}

async fn a_case_is_counted_once_from_its_opening_until_after_its_erasure(site: Site) {
    let store = site.open("a").await;
    let times = async || {
        let tallies = tallies(&store, &TallyFilter::default(), &Grouping::Psap).await;
        Vec::from_iter(tallies.into_iter().flat_map(|tally| tally.answer_ms))
    };
    for (step, write, expected, rows) in [
        ("live", answered_in(write("c", 2, 1), 1), 1, 0),
        ("changed", answered_in(write("c", 2, 2), 2), 2, 0),
        ("an old owner", answered_in(closing("c", 1, 9), 9), 2, 0),
        ("over", answered_in(closing("c", 2, 3), 3), 3, 1),
        ("replayed", answered_in(closing("c", 2, 3), 3), 3, 1),
        ("adopted late", answered_in(write("c", 3, 1), 3), 3, 1),
        ("over again", answered_in(closing("c", 3, 2), 3), 3, 1),
        ("one without facts", closing("absorbed", 1, 1), 3, 1),
    ] {
        drop(store.write(write));
        assert_eq!(times().await, [expected], "{step}");
        assert_eq!(site.count("statistics").await.unwrap(), rows, "{step}");
    }

    // More at once than one statement takes.
    for number in 0..40 {
        drop(store.write(answered_in(closing(&format!("c{number}"), 1, 1), 3)));
    }
    drained(&store).await;
    site.sql("DELETE FROM cases").await;
    assert_eq!(times().await, [3; 41]);
}

async fn cases_are_grouped_and_narrowed(site: Site) {
    let store = site.open("a").await;
    let at = |text: &str| text.parse::<Timestamp>().unwrap();
    // Berlin's 29 March 2026 has 23 hours.
    for (number, (opened_at, country, psap)) in (0..).zip([
        ("2026-03-28T22:59:59.9Z", Some("DE"), Some("munich")),
        ("2026-03-28T23:00:00Z", Some("DE"), Some("munich")),
        ("2026-03-29T21:59:59Z", Some("DE"), Some("o'\0dd")),
        ("2026-03-29T22:07:00Z", None, None),
    ]) {
        let make = [closing, write][number as usize % 2];
        let mut case = make(&format!("c{number}"), 1, 1);
        case.summary.opened_at = at(opened_at);
        case.summary.country = country.map(Into::into);
        case.summary.psap = psap.map(Into::into);
        case.summary.facts = Some(Facts {
            category: (number == 2).then(|| "help-sent".into()),
            answer_ms: Some(number),
            psap_ms: psap.map(|_| u32::MAX),
            acknowledged: number < 2,
        });
        drop(store.write(case));
    }
    let groups = async |filter: TallyFilter, by: Grouping| {
        let found = tallies(&store, &filter, &by).await.into_iter();
        let shown = found.map(|it| format!("{} {:?}", it.key.unwrap_or_default(), it.answer_ms));
        shown.collect::<Vec<_>>().join(", ")
    };
    let all = TallyFilter::default;
    let berlin = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
    assert_eq!(
        groups(all(), Grouping::Day(berlin)).await,
        "2026-03-28 [0], 2026-03-29 [1], 2026-03-29 [2], 2026-03-30 [3]"
    );
    let far_west = TimeZone::fixed(jiff::tz::offset(-23));
    assert_eq!(
        groups(all(), Grouping::Day(far_west)).await,
        "2026-03-27 [0], 2026-03-28 [1, 3], 2026-03-28 [2]"
    );
    let period = TallyFilter {
        since: Some(at("2026-03-28T23:10:00Z")),
        until: Some(at("2026-03-29T22:00:00Z")),
        ..all()
    };
    assert_eq!(groups(period, Grouping::Country).await, "DE [1], DE [2]");
    let widest = TallyFilter {
        since: Some(Timestamp::MIN),
        until: Some(Timestamp::MAX),
        country: Some("DE".into()),
        psap: Some("o'\0dd".into()),
    };
    assert_eq!(groups(widest, Grouping::Psap).await, "o'\0dd [2]");

    let by_psap = tallies(&store, &all(), &Grouping::Psap).await;
    assert_eq!((&by_psap[0].key, by_psap[0].psap_ms.len()), (&None, 0));
    let munich = Tally {
        key: Some("munich".into()),
        trigger: "automatic".into(),
        category: None,
        cases: 2,
        acknowledged: 2,
        answer_ms: vec![0, 1],
        psap_ms: vec![u32::MAX; 2],
    };
    assert_eq!(by_psap[1], munich);
    let exact = site.count("statistics WHERE opened_at % 900000000000 <> 0");
    assert_eq!(exact.await.unwrap(), 0);
}
