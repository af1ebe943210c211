//! One HTTP message, reduced to what is read of it. The stream parser packs it, so that its JSON is parsed in parallel.

use crate::base::wire::be16;

/// The headers that matter. A text is empty if it is absent, or lost with the compression table.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Headers<Text> {
    pub is_request: bool,
    /// A `3gpp-Sbi-Target-apiRoot` or a discovery header shows that the receiver is an SCP.
    pub is_indirect: bool,
    pub path: Text,
    pub location: Text,
    /// The value of `3gpp-Sbi-Target-apiRoot`.
    pub target: Text,
}

/// A request or a response on the 5G core's HTTP/2.
#[derive(Debug, PartialEq, Eq)]
pub struct HttpMessage<'a> {
    pub stream: u32,
    pub headers: Headers<&'a str>,
    pub body: &'a [u8],
}

impl Headers<String> {
    /// The packed form of a message with these headers. The body is to be appended.
    pub fn pack(&self, stream: u32) -> Vec<u8> {
        let mut packed = Vec::with_capacity(512);
        packed.extend(stream.to_be_bytes());
        packed.extend([self.is_request, self.is_indirect].map(u8::from));
        for text in [&self.path, &self.location, &self.target] {
            packed.extend((text.len() as u16).to_be_bytes());
            packed.extend(text.as_bytes());
        }
        packed
    }
}

impl<'a> HttpMessage<'a> {
    pub fn unpack(packed: &'a [u8]) -> Option<Self> {
        let (stream, rest) = packed.split_first_chunk()?;
        let (flags, mut rest) = rest.split_first_chunk()?;
        let [is_request, is_indirect] = flags.map(|flag: u8| flag != 0);
        let mut text = || std::str::from_utf8(&rest.split_off(..2 + usize::from(be16(rest, 0)))?[2..]).ok();
        let headers = Headers { is_request, is_indirect, path: text()?, location: text()?, target: text()? };
        Some(Self { stream: u32::from_be_bytes(*stream), headers, body: rest })
    }
}
