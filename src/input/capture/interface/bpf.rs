//! Runs a classic BPF program. The `pcap` crate can too, but takes a snapped packet for one of that length.

use crate::base::wire;

struct Instruction {
    code: u16,
    if_true: u8,
    if_false: u8,
    constant: u32,
}

/// A compiled BPF filter.
pub struct Program(Vec<Instruction>);

/// The low three bits of an instruction's code.
mod class {
    pub const LOAD: u16 = 0;
    pub const LOAD_INDEX: u16 = 1;
    pub const STORE: u16 = 2;
    pub const STORE_INDEX: u16 = 3;
    pub const ARITHMETIC: u16 = 4;
    pub const JUMP: u16 = 5;
    pub const RETURN: u16 = 6;
}

/// The high three bits of a load: where the value comes from.
mod mode {
    pub const CONSTANT: u16 = 0x00;
    pub const PACKET: u16 = 0x20;
    pub const PACKET_AT_INDEX: u16 = 0x40;
    pub const MEMORY: u16 = 0x60;
    pub const LENGTH: u16 = 0x80;
    pub const IP_HEADER_LENGTH: u16 = 0xa0;
}

/// The operand is the index register, not the constant.
const WITH_INDEX: u16 = 0x08;
const RETURN_ACCUMULATOR: u16 = 0x16;
const ACCUMULATOR_TO_INDEX: u16 = 0x07;

fn calculate(code: u16, a: u32, b: u32) -> Option<u32> {
    Some(match code >> 4 {
        0 => a.wrapping_add(b),
        1 => a.wrapping_sub(b),
        2 => a.wrapping_mul(b),
        3 => a.checked_div(b)?,
        4 => a | b,
        5 => a & b,
        6 => a.unbounded_shl(b),
        7 => a.unbounded_shr(b),
        8 => a.wrapping_neg(),
        9 => a.checked_rem(b)?,
        _ => a ^ b,
    })
}

impl Instruction {
    /// How many instructions a jump passes over. A negative number makes a loop, as `protochain` needs.
    fn distance(&self, a: u32, b: u32) -> isize {
        let holds = match self.code >> 4 {
            0 => return self.constant as i32 as isize,
            1 => a == b,
            2 => a > b,
            3 => a >= b,
            _ => a & b != 0,
        };
        if holds { self.if_true } else { self.if_false }.into()
    }
}

impl Program {
    /// The crate shows an instruction only as text: its four numbers.
    pub fn of(program: &pcap::BpfProgram) -> Self {
        let read = |instruction: &pcap::BpfInstruction| {
            let numbers: Vec<u32> =
                instruction.to_string().split(' ').filter_map(|number| number.parse().ok()).collect();
            let [code, if_true, if_false, constant] = numbers.try_into().unwrap_or_default();
            Instruction { code: code as u16, if_true: if_true as u8, if_false: if_false as u8, constant }
        };
        Self(program.get_instructions().iter().map(read).collect())
    }

    /// `length` is the packet's on the wire.
    pub fn accepts(&self, data: &[u8], length: u32) -> bool {
        self.run(data, length).is_some_and(|kept| kept > 0)
    }

    /// Returns `None` if the program reads past the captured bytes, which rejects the packet.
    fn run(&self, data: &[u8], length: u32) -> Option<u32> {
        const MAX_STEPS: usize = 1 << 16;
        let mut accumulator = 0;
        let mut index = 0;
        let mut memory = [0; 16];
        let mut next = 0;
        for _ in 0..MAX_STEPS {
            let instruction @ &Instruction { code, constant, .. } = self.0.get(next)?;
            next += 1;
            let operand = if code & WITH_INDEX == 0 { constant } else { index };
            let bytes_at = |at: usize| Some(wire::number(data.get(at..)?.get(..4 >> (code >> 3 & 3))?) as u32);
            let loaded = || match code & 0xe0 {
                mode::CONSTANT => Some(constant),
                mode::PACKET => bytes_at(constant as usize),
                mode::PACKET_AT_INDEX => bytes_at(constant as usize + index as usize),
                mode::MEMORY => memory.get(constant as usize).copied(),
                mode::LENGTH => Some(length),
                mode::IP_HEADER_LENGTH => Some(4 * (bytes_at(constant as usize)? & 15)),
                _ => None,
            };
            match code & 7 {
                class::LOAD => accumulator = loaded()?,
                class::LOAD_INDEX => index = loaded()?,
                class::STORE => *memory.get_mut(constant as usize)? = accumulator,
                class::STORE_INDEX => *memory.get_mut(constant as usize)? = index,
                class::ARITHMETIC => accumulator = calculate(code, accumulator, operand)?,
                class::JUMP => next = next.checked_add_signed(instruction.distance(accumulator, operand))?,
                class::RETURN => return Some(if code == RETURN_ACCUMULATOR { accumulator } else { constant }),
                _ if code == ACCUMULATOR_TO_INDEX => index = accumulator,
                _ => accumulator = index,
            }
        }
        None
    }
}
