//! The UDP ports by which tunnels are known. SIP itself is found on any port.

pub const GTP_C: u16 = 2123;
pub const GTP_U: u16 = 2152;
pub const ESP_IN_UDP: u16 = 4500;
pub const GRE_IN_UDP: u16 = 4754;
pub const VXLAN: u16 = 4789;
pub const VXLAN_GPE: u16 = 4790;
pub const GENEVE: u16 = 6081;
pub const MPLS_IN_UDP: u16 = 6635;
pub const HP_REMOTE_MIRROR: u16 = 7932;
/// Linux's port, from before the standard one was assigned.
pub const VXLAN_LINUX: u16 = 8472;
pub const JUNIPER_PACKET_MIRROR: u16 = 30030;
pub const TZSP: u16 = 37008;
/// The tools that read a handset's diagnostic port send its IP packets here.
pub const HANDSET_DIAGNOSTICS: u16 = 47290;

/// The tunnels whose first byte may be one that RTP starts with.
pub const MAY_START_LIKE_RTP: [u16; 6] = [ESP_IN_UDP, GRE_IN_UDP, VXLAN, VXLAN_GPE, MPLS_IN_UDP, VXLAN_LINUX];

/// Whether RTP is expected on a port. DNS and its relatives start with a random number, which may look like RTP.
#[inline]
pub fn may_carry_rtp(port: u16) -> bool {
    const FIRST_UNPRIVILEGED: usize = 1024;
    const MULTICAST_DNS: usize = 5353;
    const LLMNR: usize = 5355;
    /// Most RTP uses ports above all of these.
    static LOW_PORTS: [bool; VXLAN_LINUX as usize + 1] = {
        let mut table = [true; VXLAN_LINUX as usize + 1];
        let mut at = 0;
        while at < FIRST_UNPRIVILEGED {
            (table[at], at) = (false, at + 1);
        }
        let mut tunnels = MAY_START_LIKE_RTP.as_slice();
        while let [port, rest @ ..] = tunnels {
            table[*port as usize] = false;
            tunnels = rest;
        }
        table[MULTICAST_DNS] = false;
        table[LLMNR] = false;
        table
    };
    LOW_PORTS.get(usize::from(port)).is_none_or(|may| *may)
}
