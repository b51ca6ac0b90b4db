//! The number types of binary cloud files.

/// How a number is stored.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Scalar {
    kind: Kind,
    pub size: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Signed,
    Unsigned,
    Float,
}

impl Scalar {
    pub fn new(kind: Kind, size: usize) -> Option<Self> {
        matches!((kind, size), (_, 4 | 8) | (Kind::Signed | Kind::Unsigned, 1 | 2))
            .then_some(Self { kind, size })
    }

    /// The number at the start of `bytes`, which must hold it.
    pub fn read(self, bytes: &[u8], big_endian: bool) -> f64 {
        let mut little = [0; 8];
        little[..self.size].copy_from_slice(&bytes[..self.size]);
        if big_endian {
            little[..self.size].reverse();
        }
        let bits = u64::from_le_bytes(little);
        let unused = 64 - 8 * self.size;
        match (self.kind, self.size) {
            (Kind::Float, 4) => f32::from_bits(bits as u32).into(),
            (Kind::Float, _) => f64::from_bits(bits),
            (Kind::Unsigned, _) => bits as f64,
            (Kind::Signed, _) => ((bits << unused) as i64 >> unused) as f64,
        }
    }
}
