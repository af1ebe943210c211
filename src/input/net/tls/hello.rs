//! What the two hellos say.

use tls_parser::{
    TlsCipherSuite, TlsExtension, TlsVersion, parse_tls_extension, parse_tls_handshake_client_hello,
    parse_tls_handshake_server_hello,
};

use super::key_log::Random;

pub const CLIENT_HELLO: u8 = 1;
pub const SERVER_HELLO: u8 = 2;
/// How the random of a server starts that asks for another hello (RFC 8446 4.1.3).
const RETRY: [u8; 8] = [0xcf, 0x21, 0xad, 0x74, 0xe5, 0x9a, 0x61, 0x11];

/// Whether the body of a handshake record starts with a client's hello in the clear.
pub fn starts_client_hello(body: &[u8]) -> bool {
    matches!(body, [CLIENT_HELLO, 0, _, _, 3, 0..=4, ..])
}

fn extensions(block: Option<&[u8]>) -> impl Iterator<Item = TlsExtension<'_>> {
    let mut rest = block.unwrap_or_default();
    // One that cannot be parsed must not hide those behind it.
    let each = std::iter::from_fn(move || {
        let (one, after) = rest.split_at_checked(4 + usize::from(crate::base::wire::be16(rest, 2)))?;
        rest = after;
        Some(one)
    });
    each.filter_map(|one| Some(parse_tls_extension(one).ok()?.1))
}

/// What is needed from a TLS client's hello.
#[derive(Clone, Copy)]
pub struct ClientHello {
    pub random: Random,
    /// It offers application protocols that are neither SIP nor a way to WebSocket alone.
    pub is_other_service: bool,
}

impl ClientHello {
    pub fn parse(body: &[u8]) -> Option<Self> {
        let (_, hello) = parse_tls_handshake_client_hello(body).ok()?;
        let is_other_service = extensions(hello.ext).any(|extension| {
            matches!(extension, TlsExtension::ALPN(names)
                if !names.iter().any(|name| name.starts_with(b"sip")) && names.iter().any(|name| *name != b"http/1.1"))
        });
        Some(Self { random: hello.random.try_into().ok()?, is_other_service })
    }
}

/// A version of TLS.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Version {
    Older,
    Tls12,
    Tls13,
}

/// What is needed from a TLS server's hello.
#[derive(Clone, Copy)]
pub struct ServerHello {
    pub random: Random,
    pub version: Version,
    /// This is `None` if it is not known, or if the records are compressed.
    pub suite: Option<&'static TlsCipherSuite>,
    pub encrypt_then_mac: bool,
}

impl ServerHello {
    /// None also for a request to retry.
    pub fn parse(body: &[u8]) -> Option<Self> {
        let (_, hello) =
            parse_tls_handshake_server_hello(body).ok().filter(|(_, hello)| !hello.random.starts_with(&RETRY))?;
        let has = |wanted: fn(&TlsExtension) -> bool| extensions(hello.ext).any(|extension| wanted(&extension));
        let version = match hello.version {
            _ if has(|extension| matches!(extension, TlsExtension::SupportedVersions(_))) => Version::Tls13,
            TlsVersion::Tls12 => Version::Tls12,
            _ => Version::Older,
        };
        Some(Self {
            random: hello.random.try_into().ok()?,
            version,
            suite: TlsCipherSuite::from_id(hello.cipher.0).filter(|_| hello.compression.0 == 0),
            encrypt_then_mac: has(|extension| matches!(extension, TlsExtension::EncryptThenMac)),
        })
    }
}
