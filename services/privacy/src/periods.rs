//! The `[retention]` section of the configuration.

use std::time::Duration;

use humantime_serde::re::humantime::format_duration;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

const DAY: u64 = 24 * 3600;
const LONGEST: Duration = Duration::from_secs(36_525 * DAY);

/// Each runs from when a case closes. None is no limit.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Periods {
    #[serde(with = "humantime_serde")]
    pub cases: Option<Duration>,
    #[serde(with = "humantime_serde")]
    pub recordings: Option<Duration>,
    #[serde(with = "humantime_serde")]
    pub sip_messages: Option<Duration>,
}

/// How long after a case closes each is kept, such as `90 days`. Null is no limit.
#[derive(Debug, PartialEq, Eq, Serialize, ToSchema)]
#[schema(as = RetentionPeriods)]
pub struct PeriodsInWords {
    pub cases: Option<String>,
    pub recordings: Option<String>,
    pub sip_messages: Option<String>,
}

fn words(period: Duration) -> String {
    let (days, plain) = (period.as_secs() / DAY, format_duration(period).to_string());
    // A month is 30.44 days, so "90d" would read as two months, 29 days and some hours.
    if plain.contains(' ') && period == Duration::from_secs(days * DAY) {
        return format!("{days} days");
    }
    match plain
        .find(char::is_alphabetic)
        .filter(|_| days > 0 && !plain.contains(' '))
    {
        Some(unit) => format!("{} {}", &plain[..unit], &plain[unit..]),
        None => plain,
    }
}

impl Periods {
    fn named(&self) -> impl Iterator<Item = (&'static str, Duration)> {
        let all = [
            ("cases", self.cases),
            ("recordings", self.recordings),
            ("sip_messages", self.sip_messages),
        ];
        all.into_iter()
            .filter_map(|(key, period)| Some((key, period?)))
    }

    /// The first key that is wrong, and why.
    pub fn fault(&self, callback_window: Duration) -> Option<(&'static str, String)> {
        self.named().find_map(|(key, period)| {
            let cause = if period <= callback_window {
                format!(
                    "{} would delete from cases that are still open to a call-back; it must be longer than \
                     policy.callback_window, which is {}. Leave the key out for no limit",
                    words(period),
                    words(callback_window)
                )
            } else if period > LONGEST {
                "must be at most 100 years; leave the key out for no limit".to_owned()
            } else if self.cases.is_some_and(|cases| cases < period) {
                "must not be longer than retention.cases, since a case takes these with it".to_owned()
            } else {
                return None;
            };
            Some((key, cause))
        })
    }

    pub fn in_words(&self) -> PeriodsInWords {
        PeriodsInWords {
            cases: self.cases.map(words),
            recordings: self.recordings.or(self.cases).map(words),
            sip_messages: self.sip_messages.or(self.cases).map(words),
        }
    }

    /// A minute, or less where that would be much of a period.
    pub(crate) fn sweep_every(&self) -> Duration {
        let tenths = self.named().map(|(_, period)| period / 10);
        tenths
            .fold(Duration::from_secs(60), Duration::min)
            .max(Duration::from_millis(100))
    }
}
