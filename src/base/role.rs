//! The parts that the two ends of a message play.

/// The part that a node plays.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Ue,
    Pcscf,
    Lrf,
}

const NAMES: [(Option<Role>, &str); 4] =
    [(Some(Role::Ue), "UE"), (Some(Role::Pcscf), "P-CSCF"), (Some(Role::Lrf), "LRF"), (None, "host")];
const INTERFACE_PREFIX: &str = "paniscope: ";

/// The roles of a message's two ends.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct EndpointRoles {
    pub src: Option<Role>,
    pub dst: Option<Role>,
}

impl EndpointRoles {
    #[inline]
    pub fn is_any_known(self) -> bool {
        self.src.is_some() || self.dst.is_some()
    }

    /// The name of the pcapng interface on which a redacted capture has the messages between these roles.
    ///
    /// Such a capture lacks the ESP and the tunnels from which roles are learned. Wireshark's tools keep an interface's
    /// name, and no sender on the wire can set it.
    pub fn interface_name(self) -> String {
        let name = |role| NAMES.iter().find(|(own, _)| *own == role).map_or("", |(_, name)| *name);
        format!("{INTERFACE_PREFIX}{} to {}", name(self.src), name(self.dst))
    }

    pub fn of_interface_name(name: &str) -> Option<Self> {
        let role = |name| NAMES.iter().find(|(_, own)| *own == name).map(|(role, _)| *role);
        let (src, dst) = name.strip_prefix(INTERFACE_PREFIX)?.split_once(" to ")?;
        Some(Self { src: role(src)?, dst: role(dst)? })
    }
}
