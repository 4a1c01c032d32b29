//! The engine alone, on one thread: the sample loop at each SIMD level, and one large chain.

use std::sync::Arc;
use std::time::Duration;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use firstpassage_engine::ensemble::{
    CouplingLaw, Couplings, Disorder, Ensemble, Key, Method, Model, Observable, Rule, Samples, Term,
};
use firstpassage_engine::route::System;
use firstpassage_engine::{Control, Error, Graph, Level, Network};

fn run<T: Send>(work: impl FnOnce(&Control) -> Result<T, Error> + Send) -> T {
    let control = Control::new(1, 4e9);
    control.run(|| work(&control), |_| true).expect("the benchmarks are well posed")
}

/// The ferromagnetic Sherrington–Kirkpatrick model.
fn spin_glass(spins: u32, temperature: f64, method: Method) -> Ensemble {
    let others = f64::from(spins - 1);
    let pairs = (0..spins).flat_map(|i| (0..i).map(move |j| 1 << i | 1 << j));
    let terms = pairs.map(|spins| Term { spins, mean: 2.0 / others, std: others.sqrt().recip() });
    let states = 0..1u32 << spins;
    let offsets: Vec<u32> = (0..=states.end).map(|state| state * spins).collect();
    let dest: Vec<u32> = states.clone().flat_map(|s| (0..spins).map(move |b| s ^ 1 << b)).collect();
    let target: Vec<bool> = states.map(|state| state.count_ones() == spins / 2).collect();
    let couplings = Couplings::new(spins, terms.collect(), CouplingLaw::default()).unwrap();
    let model = Model {
        graph: Graph::new(&offsets, &dest).unwrap(),
        disorder: Arc::new(Disorder::Couplings(couplings)),
        rule: Rule::Metropolis,
        temperature,
        start: 0,
        target: &target,
        avoid: &vec![false; target.len()],
    };
    run(|control| Ensemble::new(&model, Observable::Time, method, control))
}

fn samples(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("samples");
    let mut time = |name: String, ensemble: Ensemble, count: usize| {
        let samples = Samples { key: Key { seed: 0, stream: 0 }, first: 0, given: &[] };
        let mut logs = vec![0.0; count];
        group.throughput(Throughput::Elements(count as u64)).bench_function(name, |bencher| {
            bencher.iter(|| run(|control| ensemble.sample(samples, &mut logs, control)));
        });
    };
    for level in Level::available() {
        time(
            format!("sk8/{}", level.name()),
            spin_glass(8, 1.0, Method::Auto).with_level(level),
            2048,
        );
    }
    time("sk8/wide".into(), spin_glass(8, 0.002, Method::Auto), 2048);
    time("sk12/eliminate".into(), spin_glass(12, 1.0, Method::Eliminate), 16);
    time("sk12/iterate".into(), spin_glass(12, 1.0, Method::Iterate), 128);
}

fn chain(criterion: &mut Criterion) {
    const SIDE: u32 = 256;
    let inside = |i: u32| [i / SIDE, i % SIDE].iter().all(|x| (1..SIDE - 1).contains(x));
    let (mut offsets, mut dest) = (vec![0], vec![]);
    for i in 0..SIDE * SIDE {
        if inside(i) {
            dest.extend([i - SIDE, i - 1, i + 1, i + SIDE]);
        }
        offsets.push(dest.len() as u32);
    }
    let rates: Vec<f64> = (0..dest.len()).map(|edge| 1.0 + 0.5 * (edge as f64).sin()).collect();
    let inner: Vec<bool> = (0..SIDE * SIDE).map(inside).collect();
    let network = Network::new(Graph::new(&offsets, &dest).unwrap(), &rates, None).unwrap();
    criterion.bench_function("chain/square256", |bencher| {
        bencher
            .iter(|| run(|control| System::new(network, &inner, control)?.times(network, control)));
    });
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(2));
    targets = samples, chain
}
criterion_main!(benches);
