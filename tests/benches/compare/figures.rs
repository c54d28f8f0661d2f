//! Summing up what was measured.

pub fn percentile(values: &[f64], percent: usize) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[(sorted.len() * percent).div_ceil(100).saturating_sub(1)]
}

/// One value from each round.
#[derive(Clone)]
pub struct Figure(Vec<f64>);

impl Figure {
    pub fn of<T>(rounds: &[T], value: impl Fn(&T) -> f64) -> Self {
        Self(rounds.iter().map(value).collect())
    }

    /// Round by round, since the machine's speed drifts.
    pub fn over(&self, other: &Self) -> Self {
        Self(
            self.0
                .iter()
                .zip(&other.0)
                .map(|(ours, theirs)| ours / theirs)
                .collect(),
        )
    }

    pub fn row(&self, what: &str, target: Option<Target>) {
        let [least, median, most] = [0, 50, 100].map(|percent| percentile(&self.0, percent));
        let places = if median >= 100.0 { 1 } else { 2 };
        let verdict = |is_met| if is_met { "met" } else { "**missed**" };
        let target = match target {
            Some(Target::AtMost(limit)) => format!("at most {limit}: {}", verdict(median <= limit)),
            Some(Target::AtLeast(limit)) => {
                format!("at least {limit}: {}", verdict(median >= limit))
            }
            None => String::new(),
        };
        println!("| {what} | {median:.places$} | {least:.places$} to {most:.places$} | {target} |");
    }
}

pub enum Target {
    AtMost(f64),
    AtLeast(f64),
}

pub fn heading(title: &str) {
    println!("\n| {title} | Median | Range | Target |\n|---|---|---|---|");
}
