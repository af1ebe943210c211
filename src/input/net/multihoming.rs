//! Finds the paths that belong to one SCTP association, so that a node has one address whichever path it uses.

use super::ConnectionEnds;
use super::layers::Route;
use crate::base::address::Endpoint;
use crate::base::expiring_map::ExpiringMap;
use crate::base::time::{HOUR, Nanos};

const MAX_PATHS: usize = 400_000;

/// The SCTP associations, each known by all of its paths.
pub struct Associations {
    /// The verification tag of each direction of a path.
    tags: ExpiringMap<ConnectionEnds, [u32; 2]>,
    /// By ports and verification tag: the sender and the receiver on the path that first showed both directions.
    first_paths: ExpiringMap<([u16; 2], u32), [Endpoint; 2]>,
}

impl Default for Associations {
    fn default() -> Self {
        Self { tags: ExpiringMap::new(HOUR, MAX_PATHS), first_paths: ExpiringMap::new(HOUR, MAX_PATHS) }
    }
}

impl Associations {
    /// Learns from a packet, and gives its sender and receiver as they are on the association's first path.
    pub fn observe(&mut self, &Route { src, dst, scope: tag, .. }: &Route, now: Nanos) -> [Endpoint; 2] {
        self.tags.advance(now);
        self.first_paths.advance(now);
        if let Some(first) = self.first_paths.renew(([src.port, dst.port], tag)) {
            return *first;
        }
        let (path, side) = ConnectionEnds::of(src, dst);
        let tags = self.tags.entry(path);
        tags[side] = tag;
        // Tags are random. A simulator that uses one for everything tells nothing by it.
        if tags[0] != tags[1] && !tags.contains(&0) {
            self.first_paths.insert(([src.port, dst.port], tag), [src, dst]);
            self.first_paths.insert(([dst.port, src.port], tags[1 - side]), [dst, src]);
        }
        [src, dst]
    }

    pub fn take_evicted(&mut self) -> u64 {
        self.tags.take_evicted() + self.first_paths.take_evicted()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::address::Address;

    #[test]
    fn a_second_path_is_known_by_its_tags() {
        let mut associations = Associations::default();
        let mut sender = |[src, dst]: [u8; 2], tag| {
            let mut route = Route::default();
            [route.src, route.dst] =
                [src, dst].map(|host| Endpoint { address: Address::v4([192, 0, 2, host]), port: 1 });
            route.scope = tag;
            associations.observe(&route, 0)[0].address.number() as u8
        };
        assert_eq!([sender([1, 2], 70), sender([2, 1], 80), sender([12, 11], 80), sender([11, 12], 70)], [1, 2, 2, 1]);
        assert_eq!([sender([3, 2], 7), sender([2, 3], 7), sender([4, 2], 7)], [3, 2, 4]);
    }
}
