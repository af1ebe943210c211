//! The resources of the 5G core's services, and how they get their names.

use super::Handle;

/// A service, by the name of its interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Service {
    N11,
    N16,
    N7,
    N5,
}

/// The name of a resource within its service.
pub(super) fn name(service: Service, resource: Handle) -> Handle {
    Handle::of((service, resource))
}

/// What is remembered of a request that creates a resource.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Create {
    pub(super) service: Service,
    pub(super) is_indirect: bool,
}

/// The resource in a response's `location`. Its path may be wrong, so the service comes from the request.
#[derive(Clone, Copy, Debug)]
pub struct Created {
    pub(super) by_sender: Handle,
    pub(super) by_authority: Option<Handle>,
    /// The producer's address is not the sender's. That shows an SCP where the request's headers were lost with the
    /// compression table.
    pub(super) is_relayed: bool,
}

impl Created {
    /// The names by which later messages address the resource.
    pub fn names(self, Create { service, is_indirect }: Create) -> impl Iterator<Item = Handle> {
        let is_indirect = is_indirect || self.is_relayed;
        // An SCP answers for several producers, so its address tells none of them.
        let by_sender = Some(self.by_sender).filter(|_| !is_indirect || self.by_authority.is_none());
        let by_authority = self.by_authority.filter(|_| is_indirect || service == Service::N5);
        by_sender.into_iter().chain(by_authority).map(move |resource| name(service, resource))
    }
}
