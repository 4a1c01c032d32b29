//! The elimination tree of an order, and the fill of each state, in time near linear in the edges.

use crate::graph::{Graph, NONE, places};

/// Steps are numbered by the order of elimination.
pub struct Tree {
    /// The first later step that a step's state is linked to when it is eliminated.
    pub parent: Vec<u32>,
    /// How many later states it is linked to then.
    pub links: Vec<u32>,
}

impl Tree {
    pub fn new(pattern: Graph<'_>, order: &[u32]) -> Self {
        let step = places(order, order.len());
        let linked = |k: usize| {
            pattern.neighbours(order[k] as usize).iter().map(|&j| step[j as usize] as usize)
        };
        let parent = parents(order.len(), linked);
        let links = link_counts(&parent, linked);
        Self { parent, links }
    }
}

/// Liu's algorithm, with path compression.
fn parents<I: Iterator<Item = usize>>(count: usize, linked: impl Fn(usize) -> I) -> Vec<u32> {
    let mut parent = vec![NONE; count];
    let mut ancestor = vec![NONE; count];
    for k in 0..count {
        for mut i in linked(k) {
            while i < k {
                let above = std::mem::replace(&mut ancestor[i], k as u32);
                if above == NONE {
                    parent[i] = k as u32;
                }
                i = above as usize;
            }
        }
    }
    parent
}

/// Numbers a forest whose parents follow their children so that every subtree is contiguous and
/// ends in its root, with the childless `late` nodes after their siblings. Returns each node's number and
/// its subtree's size.
pub fn postorder(parent: &[u32], late: impl Fn(usize) -> bool) -> (Vec<u32>, Vec<u32>) {
    let mut size = vec![1u32; parent.len()];
    for (i, &above) in parent.iter().enumerate() {
        if above != NONE {
            size[above as usize] += size[i];
        }
    }
    let mut number = vec![0; parent.len()];
    let mut late_children = vec![0; parent.len()];
    for i in (0..parent.len()).filter(|&i| late(i)) {
        late_children[parent[i] as usize] += 1;
    }
    // For each node, where its next early child and its next late child end.
    let mut free_ends = vec![[0; 2]; parent.len()];
    let mut roots_ends = [parent.len() as u32; 2];
    for i in (0..parent.len()).rev() {
        let ends = free_ends.get_mut(parent[i] as usize).unwrap_or(&mut roots_ends);
        number[i] = ends[usize::from(late(i))] - 1;
        ends[usize::from(late(i))] -= size[i];
        free_ends[i] = [number[i] - late_children[i], number[i]];
    }
    (number, size)
}

/// The counts of Gilbert, Ng and Peyton. The steps linked to `i` form a subtree, which is marked
/// by +1 at each of its leaves, −1 where two consecutive leaves meet and −1 above `i`; a step's
/// count is then the sum of the marks below it.
fn link_counts<I: Iterator<Item = usize>>(parent: &[u32], linked: impl Fn(usize) -> I) -> Vec<u32> {
    let count = parent.len();
    let (number, size) = postorder(parent, |_| false);
    let mut mark: Vec<i32> = size.iter().map(|&s| i32::from(s == 1)).collect();
    let mut last_leaf = vec![NONE; count];
    let mut last_number = vec![NONE; count];
    let mut set: Vec<u32> = (0..count as u32).collect();
    for k in places(&number, count) {
        let k = k as usize;
        let subtree_start = number[k] + 1 - size[k];
        for i in linked(k).filter(|&i| i > k) {
            let seen = std::mem::replace(&mut last_number[i], number[k]);
            if seen == NONE || seen < subtree_start {
                mark[k] += 1;
                let previous = std::mem::replace(&mut last_leaf[i], k as u32);
                if previous != NONE {
                    mark[find(&mut set, previous as usize)] -= 1;
                }
            }
        }
        if parent[k] != NONE {
            mark[parent[k] as usize] -= 1;
            set[k] = parent[k];
        }
    }
    for k in 0..count {
        if parent[k] != NONE {
            mark[parent[k] as usize] += mark[k];
        }
    }
    mark.into_iter().map(|with_itself| with_itself as u32 - 1).collect()
}

/// The root of a union-find set, halving the path on the way.
fn find(set: &mut [u32], mut i: usize) -> usize {
    while set[i] as usize != i {
        set[i] = set[set[i] as usize];
        i = set[i] as usize;
    }
    i
}
