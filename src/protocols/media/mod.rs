//! SDP, and the headers of RTP and RTCP. Speech is never read.

pub mod precondition;
pub mod rtp;
pub mod sdp;
