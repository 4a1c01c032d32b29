//! The sample loop, on a line whose mean time has a closed form.

use std::sync::Arc;

use firstpassage_engine::ensemble::{
    Disorder, Ensemble, Key, Method, Model, Observable, Rule, Samples,
};
use firstpassage_engine::{Control, Graph, Level};

const STATES: usize = 40;
const SAMPLES: usize = 21;

fn energies() -> Vec<f64> {
    (0..STATES * SAMPLES).map(|k| ((k * k) as f64).sin()).collect()
}

fn barriers(temperature: f64, level: Level, threads: usize) -> Vec<f64> {
    let (mut offsets, mut dest) = (vec![0], vec![]);
    for i in 0..STATES as u32 {
        dest.extend([i.wrapping_sub(1), i + 1].into_iter().filter(|&j| j < STATES as u32));
        offsets.push(dest.len() as u32);
    }
    let model = Model {
        graph: Graph::new(&offsets, &dest).unwrap(),
        disorder: Arc::new(Disorder::Given(STATES)),
        rule: Rule::Metropolis,
        temperature,
        start: 0,
        target: &std::array::from_fn::<_, STATES, _>(|i| i == STATES - 1),
        avoid: &[false; STATES],
    };
    let (control, given, mut logs) = (Control::new(threads, 1e9), energies(), vec![0.0; SAMPLES]);
    let samples = Samples { key: Key { seed: 0, stream: 0 }, first: 0, given: &given };
    let work = || {
        let ensemble = Ensemble::new(&model, Observable::Time, Method::Eliminate, &control)?;
        ensemble.with_level(level).sample(samples, &mut logs, &control)
    };
    control.run(work, |_| true).unwrap();
    logs
}

/// `ln Σ(i ≤ k) π(i) / min(π(k), π(k + 1))`.
fn closed_form(energies: &[f64], temperature: f64) -> f64 {
    let climbs = (0..STATES - 1).flat_map(|k| {
        energies[..=k].iter().map(move |low| (energies[k].max(energies[k + 1]) - low) / temperature)
    });
    let highest = climbs.clone().fold(0.0, f64::max);
    highest + climbs.map(|climb| (climb - highest).exp()).sum::<f64>().ln()
}

#[test]
fn every_level_matches_the_closed_form_at_any_temperature() {
    for temperature in [1.0, 0.0068, 1e-5] {
        for level in Level::available() {
            let found = barriers(temperature, level, 1);
            assert_eq!(found, barriers(temperature, level, 3));
            for (found, energies) in found.iter().zip(energies().chunks(STATES)) {
                let wanted = closed_form(energies, temperature);
                assert!(
                    (found - wanted).abs() < 1e-13 + 1e-15 * wanted,
                    "{level:?}: {found} is not {wanted}"
                );
            }
        }
    }
}
