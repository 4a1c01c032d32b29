//! Groups that hold no bottleneck: each state joins the source of its largest inflow.

use crate::graph::{NONE, OwnedGraph};

/// A group reaches this many steps from its root, steep ones aside. Without a limit one group could swallow a whole
/// chain that drifts one way, and leave nothing to correct with.
const REACH: u8 = 4;

pub(super) struct Groups {
    pub of_state: Vec<u32>,
    /// A row of states for each group.
    pub members: OwnedGraph,
}

impl Groups {
    /// `leader[i] ≠ i` is the source of the largest inflow. There are fewer groups than states.
    pub fn new(leader: &[u32], is_steep: impl Fn(usize, usize) -> bool) -> Self {
        let count = leader.len();
        let mut followers = vec![0u32; count];
        leader.iter().for_each(|&i| followers[i as usize] += 1);
        let mut peeled: Vec<u32> =
            (0..count as u32).filter(|&i| followers[i as usize] == 0).collect();
        let mut height = vec![0u8; count];
        let mut root = vec![NONE; count];
        let mut next = 0;
        while let Some(&state) = peeled.get(next) {
            next += 1;
            let (own, above) = (height[state as usize], leader[state as usize] as usize);
            let step = u8::from(!is_steep(state as usize, above));
            if own + step > REACH {
                root[state as usize] = state;
            } else {
                height[above] = height[above].max(own + step);
            }
            followers[above] -= 1;
            if followers[above] == 0 {
                peeled.push(above as u32);
            }
        }
        // What cannot be peeled lies on cycles, which are cut only if they are long.
        for start in (0..count).filter(|&i| followers[i] > 0) {
            let (mut state, mut head, mut length) = (start, start, 0);
            while root[state] == NONE {
                if length > 2 * usize::from(REACH) {
                    (head, length) = (state, 0);
                }
                (root[state], state, length) = (head as u32, leader[state] as usize, length + 1);
            }
        }
        for &state in peeled.iter().rev() {
            if root[state as usize] == NONE {
                root[state as usize] = root[leader[state as usize] as usize];
            }
        }
        Self::numbered(&root)
    }

    /// Numbers the groups in the order of their first states, which keeps neighbours near.
    fn numbered(root: &[u32]) -> Self {
        let (mut number, mut offsets) = (vec![NONE; root.len()], vec![0u32; 2]);
        let mut group_of = |&root: &u32| {
            let group = &mut number[root as usize];
            if *group == NONE {
                *group = offsets.len() as u32 - 2;
                offsets.push(0);
            }
            offsets[*group as usize + 2] += 1;
            *group
        };
        let of_state: Vec<u32> = root.iter().map(&mut group_of).collect();
        (2..offsets.len()).for_each(|group| offsets[group] += offsets[group - 1]);
        for (state, &group) in of_state.iter().enumerate() {
            let cursor = &mut offsets[group as usize + 1];
            number[*cursor as usize] = state as u32;
            *cursor += 1;
        }
        offsets.pop();
        Self { of_state, members: OwnedGraph { offsets, dest: number } }
    }

    pub fn count(&self) -> usize {
        self.members.view().states()
    }
}
