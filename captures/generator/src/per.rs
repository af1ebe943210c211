//! Writes the aligned packed encoding rules (ITU-T X.691).

use crate::packet::be16;

#[derive(Default)]
pub struct Writer {
    pub bytes: Vec<u8>,
    /// The bits of the last byte that are still free.
    free: u32,
}

impl Writer {
    pub fn bits(mut self, value: u64, count: u32) -> Self {
        for bit in (0..count).rev() {
            if self.free == 0 {
                self.bytes.push(0);
                self.free = 8;
            }
            self.free -= 1;
            *self.bytes.last_mut().expect("a byte was added") |= u8::from(value >> bit & 1 == 1) << self.free;
        }
        self
    }

    pub fn octets(mut self, octets: &[u8]) -> Self {
        self.bytes.extend(octets);
        Self { free: 0, ..self }
    }

    /// With its length, which is under 16K.
    pub fn open(self, octets: &[u8]) -> Self {
        let length = be16(0x8000 | octets.len());
        self.octets(&length[usize::from(octets.len() < 128)..]).octets(octets)
    }

    /// An integer whose number of octets takes `length_bits`.
    pub fn wide(self, value: u64, length_bits: u32) -> Self {
        let octets = (value | 1).ilog2() as usize / 8 + 1;
        self.bits(octets as u64 - 1, length_bits).octets(&value.to_be_bytes()[8 - octets..])
    }

    /// Protocol elements, each with its identifier.
    pub fn fields(self, fields: &[(usize, Vec<u8>)]) -> Self {
        fields.iter().fold(self, |writer, (id, value)| writer.octets(&be16(*id)).octets(&[0]).open(value))
    }
}

pub fn bits(value: u64, count: u32) -> Writer {
    Writer::default().bits(value, count)
}

/// A sequence that holds only protocol elements.
pub fn container(fields: &[(usize, Vec<u8>)]) -> Vec<u8> {
    bits(0, 1).octets(&be16(fields.len())).fields(fields).bytes
}
