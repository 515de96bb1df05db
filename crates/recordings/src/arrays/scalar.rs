//! Binary numbers.

/// How one number is stored.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Scalar {
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    I64,
    U64,
    F32,
    F64,
}

impl Scalar {
    /// From a code such as `f4`.
    pub(super) fn of_numpy(code: &str) -> Option<Self> {
        Some(match code {
            "f8" => Self::F64,
            "f4" => Self::F32,
            "i8" => Self::I64,
            "i4" => Self::I32,
            "i2" => Self::I16,
            "i1" => Self::I8,
            "u8" => Self::U64,
            "u4" => Self::U32,
            "u2" => Self::U16,
            "u1" => Self::U8,
            _ => return None,
        })
    }

    pub(crate) fn bytes(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 => 8,
        }
    }

    /// Appends every whole number in `bytes` to `values`, through `convert`.
    pub(crate) fn decode<T>(
        self,
        bytes: &[u8],
        big_endian: bool,
        values: &mut Vec<T>,
        convert: impl Fn(f64) -> T,
    ) {
        macro_rules! extend {
            ($type:ty) => {
                values.extend(bytes.as_chunks().0.iter().map(|&bytes| {
                    let value = match big_endian {
                        true => <$type>::from_be_bytes(bytes),
                        false => <$type>::from_le_bytes(bytes),
                    };
                    convert(value as f64)
                }))
            };
        }
        match self {
            Self::I8 => extend!(i8),
            Self::U8 => extend!(u8),
            Self::I16 => extend!(i16),
            Self::U16 => extend!(u16),
            Self::I32 => extend!(i32),
            Self::U32 => extend!(u32),
            Self::I64 => extend!(i64),
            Self::U64 => extend!(u64),
            Self::F32 => extend!(f32),
            Self::F64 => extend!(f64),
        }
    }
}
