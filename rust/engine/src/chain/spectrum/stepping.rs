//! Steps of a discrete chain in wide numbers, where no probability underflows.

use crate::control::Control;
use crate::error::{Result, ensure};
use crate::network::Network;
use crate::number::{Scalar, Wide, zeros};

/// The law after the last step, and before each step the weight of the sink and of all the others.
pub struct Stepped {
    pub law: Vec<Wide>,
    pub arrived: Vec<Wide>,
    pub remaining: Vec<Wide>,
}

/// Moves `law` on by `chances` and the chances `hold` of staying. The last state is the sink.
pub fn stepped(
    chances: Network<'_>,
    hold: &[Wide],
    mut law: Vec<Wide>,
    steps: usize,
    control: &Control,
) -> Result<Stepped> {
    chances.expect_states(hold.len())?;
    chances.expect_states(law.len())?;
    ensure(!law.is_empty(), "a law needs a sink")?;
    let (graph, sink) = (chances.graph, law.len() - 1);
    let moves: Vec<Wide> = (0..graph.edge_count()).map(|edge| chances.rate(edge)).collect();
    let (mut arrived, mut remaining, mut next) = (Vec::new(), Vec::new(), zeros(law.len()));
    for _ in 0..steps {
        control.check()?;
        let mut total = Wide::zero();
        next[sink] = law[sink];
        for (state, &weight) in law[..sink].iter().enumerate().filter(|(_, w)| !w.is_zero()) {
            total = weight.loose_mul_add(Wide::new(1.0, 0.0), total);
            next[state] = weight.loose_mul_add(hold[state], next[state]);
            for edge in graph.edges(state) {
                let gain: &mut Wide = &mut next[graph.dest(edge)];
                *gain = weight.loose_mul_add(moves[edge], *gain);
            }
        }
        arrived.push(law[sink]);
        remaining.push(total.settled());
        for (weight, gain) in law.iter_mut().zip(&mut next) {
            *weight = std::mem::replace(gain, Wide::zero()).settled();
        }
    }
    Ok(Stepped { law, arrived, remaining })
}
