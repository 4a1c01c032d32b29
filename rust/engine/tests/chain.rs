//! Single chains through the engine's own interface, against dense Gaussian elimination.

use firstpassage_engine::chain::all_pairs;
use firstpassage_engine::route::{Ladder, Method, Solver, System};
use firstpassage_engine::{ARRIVES, Control, Error, FAILS, Graph, Network, Wide};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// A ring with random shortcuts, so that every state reaches every other.
#[derive(Debug)]
struct Ring {
    offsets: Vec<u32>,
    dest: Vec<u32>,
    rates: Vec<f64>,
}

impl Ring {
    fn network<'a>(&'a self, exponents: Option<&'a [f64]>) -> Network<'a> {
        Network::new(Graph::new(&self.offsets, &self.dest).unwrap(), &self.rates, exponents)
            .unwrap()
    }

    fn inner(&self) -> Vec<bool> {
        (0..self.offsets.len() - 1).map(|state| state > 0).collect()
    }

    /// The mean times to state 0, by the textbook method.
    fn gaussian_times(&self) -> Vec<f64> {
        let n = self.offsets.len() - 1;
        let mut a = vec![vec![0.0; n + 1]; n];
        a[0][0] = 1.0;
        for (i, row) in a.iter_mut().enumerate().skip(1) {
            row[n] = 1.0;
            for edge in self.offsets[i] as usize..self.offsets[i + 1] as usize {
                row[i] += self.rates[edge];
                row[self.dest[edge] as usize] -= self.rates[edge];
            }
        }
        for k in 0..n {
            let pivot = a[k].clone();
            for (_, row) in a.iter_mut().enumerate().filter(|(i, _)| *i != k) {
                let factor = row[k] / pivot[k];
                row.iter_mut().zip(&pivot).for_each(|(entry, above)| *entry -= factor * above);
            }
        }
        (0..n).map(|i| a[i][n] / a[i][i]).collect()
    }
}

fn rings() -> impl Strategy<Value = Ring> {
    let row = (0.5..2.0, prop::collection::vec((any::<u32>(), 0.5..2.0), 0..4));
    prop::collection::vec(row, 2..80).prop_map(|rows| {
        let n = rows.len() as u32;
        let mut ring = Ring { offsets: vec![0], dest: vec![], rates: vec![] };
        for (i, (onward, shortcuts)) in (0..).zip(rows) {
            for (skip, rate) in [(0, onward)].into_iter().chain(shortcuts) {
                ring.dest.push((i + 1 + skip % (n - 1)) % n);
                ring.rates.push(rate);
            }
            ring.offsets.push(ring.dest.len() as u32);
        }
        ring
    })
}

fn run<T: Send>(work: impl FnOnce(&Control) -> Result<T, Error> + Send) -> Result<T, Error> {
    let control = Control::new(2, 1e9);
    control.run(|| work(&control), |_| true)
}

fn assert_close(found: impl IntoIterator<Item = Wide>, wanted: &[f64], tolerance: f64) {
    for (found, wanted) in found.into_iter().map(Wide::narrow).zip(wanted) {
        assert!((found - wanted).abs() <= tolerance * wanted, "{found} is not {wanted}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn times_match_gaussian_elimination_at_any_scale(ring in rings(), power in -5000..5000_i32) {
        let exponents = vec![f64::from(power); ring.rates.len()];
        let network = ring.network(Some(&exponents));
        let times = run(|control| System::new(network, &ring.inner(), control)?.times(network, control))?;
        assert_close(times.iter().map(|time| time.shifted(power.into())), &ring.gaussian_times(), 1e-10);
    }

    #[test]
    fn all_pairs_hold_the_same_times(ring in rings()) {
        let n = ring.inner().len();
        let times = run(|control| all_pairs(ring.network(None), &vec![Wide::new(1.0, 0.0); n], control))?;
        assert_close(times.into_iter().step_by(n), &ring.gaussian_times(), 1e-10);
    }

    #[test]
    fn every_route_gives_the_same_times(ring in rings()) {
        let (network, inner) = (ring.network(None), ring.inner());
        for method in [Method::Auto, Method::Only(Ladder::WHOLE), Method::Only(Ladder::AGGREGATION)] {
            let (mut solver, ones) = (Solver::new(network, &inner, None, method)?, vec![Wide::new(1.0, 0.0); inner.len()]);
            let (mut times, _) = run(|control| solver.solve(network, vec![ones], false, 1e-10, control))?;
            assert_close(times.remove(0), &ring.gaussian_times(), 1e-9);
        }
    }
}

#[test]
fn fates_see_traps_and_avoided_states() {
    // 0 → 1 ⇄ 2 is a trap; 0 → 3 → 4, the target, → 1; 5 → 6, which is avoided, → 4.
    let graph = Graph::new(&[0, 2, 3, 4, 5, 6, 7, 8], &[1, 3, 2, 1, 4, 1, 6, 4]).unwrap();
    let only = |state: usize| (0..7).map(|i| i == state).collect::<Vec<_>>();
    assert_eq!(
        graph.fates(&only(4), &only(6)),
        [ARRIVES | FAILS, FAILS, FAILS, ARRIVES, ARRIVES, FAILS, FAILS]
    );
}

#[test]
fn malformed_graphs_are_errors() {
    for (offsets, dest) in
        [(&[0, 1][..], &[1][..]), (&[0, 2], &[0]), (&[], &[]), (&[0, 2, 1], &[0])]
    {
        assert!(matches!(Graph::new(offsets, dest), Err(Error::Input(_))));
    }
}

#[test]
fn the_callers_denormals_survive() {
    let half = || std::hint::black_box(f64::MIN_POSITIVE) / std::hint::black_box(2.0);
    run(|_| Ok(half())).unwrap();
    assert_eq!(half().to_bits(), 1 << 51);
}
