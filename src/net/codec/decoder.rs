//! CBOR as serde's data, for wire format 2. Each value takes at least one byte, so time is linear.

use super::{MAX_DEPTH, PACKED, Refusal, SOME};
use minicbor::data::{IanaTag, Type};
use minicbor::{Decoder, Encoder};
use serde::de::{self, DeserializeOwned, DeserializeSeed, Error as _, IntoDeserializer, Visitor};

/// What one level of nesting costs in depth. `deserialize_any` pays half, because it sees a struct
/// variant as two maps, and must still read all that the encoder lets pass.
const LEVEL: usize = 2;

pub(super) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Refusal> {
    let mut reader = Reader { cbor: Decoder::new(bytes), depth_left: LEVEL * (MAX_DEPTH + 1) };
    let value = T::deserialize(&mut reader)?;
    (reader.cbor.position() == bytes.len())
        .then_some(value)
        .ok_or_else(|| Refusal::of("there are bytes left over"))
}

/// The numbers, if the payload is one packed array.
pub(super) fn packed(bytes: &[u8]) -> Option<&[u8]> {
    let mut cbor = Decoder::new(bytes);
    let numbers = cbor.tag().ok().filter(|&tag| tag == PACKED).and_then(|_| cbor.bytes().ok())?;
    (cbor.position() == bytes.len()).then_some(numbers)
}

struct Reader<'b> {
    cbor: Decoder<'b>,
    depth_left: usize,
}

impl Reader<'_> {
    #[inline]
    fn nested<T>(
        &mut self,
        cost: usize,
        read: impl FnOnce(&mut Self) -> Result<T, Refusal>,
    ) -> Result<T, Refusal> {
        self.depth_left = self.depth_left.checked_sub(cost).ok_or_else(Refusal::too_deep)?;
        let outcome = read(self);
        self.depth_left += cost;
        outcome
    }

    fn skip_a_byte(&mut self) {
        self.cbor.set_position(self.cbor.position() + 1);
    }

    /// Whatever comes next. An array or a map costs this much depth.
    fn any<'de, V: Visitor<'de>>(&mut self, cost: usize, visitor: V) -> Result<V::Value, Refusal> {
        match self.cbor.datatype()? {
            Type::Bool => visitor.visit_bool(self.cbor.bool()?),
            Type::U8 | Type::U16 | Type::U32 | Type::U64 => visitor.visit_u64(self.cbor.u64()?),
            Type::I8 | Type::I16 | Type::I32 | Type::I64 => visitor.visit_i64(self.cbor.i64()?),
            Type::Int => visitor.visit_i128(self.cbor.i128()?),
            Type::F32 => visitor.visit_f32(self.cbor.f32()?),
            Type::F64 => visitor.visit_f64(self.cbor.f64()?),
            Type::Bytes => visitor.visit_bytes(self.cbor.bytes()?),
            Type::String => visitor.visit_str(self.cbor.str()?),
            Type::Null => {
                self.cbor.null().map_err(Refusal::from).and_then(|()| visitor.visit_none())
            }
            Type::Undefined => {
                self.cbor.undefined().map_err(Refusal::from).and_then(|()| visitor.visit_unit())
            }
            Type::Array | Type::ArrayIndef => {
                let left = self.cbor.array()?;
                self.entries(cost, left, |entries| visitor.visit_seq(entries))
            }
            Type::Map | Type::MapIndef => {
                let left = self.cbor.map()?;
                self.entries(cost, left, |entries| visitor.visit_map(entries))
            }
            Type::Tag => self.tagged(cost, visitor),
            other => Err(Refusal::of(format_args!("there is a stray {other}"))),
        }
    }

    #[inline(never)]
    fn tagged<'de, V: Visitor<'de>>(
        &mut self,
        cost: usize,
        visitor: V,
    ) -> Result<V::Value, Refusal> {
        match self.cbor.probe().tag()? {
            tag if tag == IanaTag::PosBignum.tag() => visitor.visit_u128(self.cbor.u128()?),
            tag if tag == IanaTag::NegBignum.tag() => visitor.visit_i128(self.cbor.i128()?),
            SOME => self
                .cbor
                .tag()
                .map_err(Refusal::from)
                .and_then(|_| self.nested(LEVEL, |reader| visitor.visit_some(reader))),
            PACKED => {
                self.cbor.tag().map_err(Refusal::from).and_then(|_| self.numbers(cost, visitor))
            }
            other => Err(Refusal::of(format_args!("there is an unknown tag, {other}"))),
        }
    }

    /// A byte string as a sequence. Each element may be a newtype or a `Some`, so they are read as
    /// any others are.
    fn numbers<'de, V: Visitor<'de>>(
        &mut self,
        cost: usize,
        visitor: V,
    ) -> Result<V::Value, Refusal> {
        let (numbers, mut unpacked) = (self.cbor.bytes()?, Encoder::new(Vec::new()));
        numbers.iter().try_for_each(|&number| unpacked.u8(number)?.ok())?;
        let mut reader =
            Reader { cbor: Decoder::new(unpacked.writer()), depth_left: self.depth_left };
        reader.entries(cost, Some(numbers.len() as u64), |entries| visitor.visit_seq(entries))
    }

    /// `left` is the number of entries, unless a mark ends them.
    fn entries<T>(
        &mut self,
        cost: usize,
        left: Option<u64>,
        visit: impl FnOnce(&mut Entries<'_, '_>) -> Result<T, Refusal>,
    ) -> Result<T, Refusal> {
        self.nested(cost, |reader| {
            let mut entries = Entries { reader, left };
            let value = visit(&mut entries)?;
            if entries.has_next()? {
                Err(Refusal::of("there are more elements than it has"))
            } else {
                Ok(value)
            }
        })
    }

    /// A number of another type must not be rounded in silence.
    fn float(&mut self) -> Result<f64, Refusal> {
        if matches!(self.cbor.datatype()?, Type::F32 | Type::F64) {
            return Ok(self.cbor.f64()?);
        }
        let whole = self.cbor.i64()?;
        (whole.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS)
            .then_some(whole as f64)
            .ok_or_else(|| inexact(whole))
    }
}

fn inexact(number: impl std::fmt::Display) -> Refusal {
    Refusal::of(format_args!("{number} would be rounded"))
}

macro_rules! as_it_comes {
    ($($method:ident($($ty:ty),*))*) => {$(
        #[inline]
        fn $method<V: Visitor<'de>>(self, $(_: $ty,)* visitor: V) -> Result<V::Value, Refusal> {
            self.any(LEVEL, visitor)
        }
    )*};
}

impl<'de> de::Deserializer<'de> for &mut Reader<'_> {
    type Error = Refusal;

    as_it_comes! {
        deserialize_bool() deserialize_char() deserialize_str() deserialize_string() deserialize_identifier()
        deserialize_u8() deserialize_u16() deserialize_u32() deserialize_u64() deserialize_u128()
        deserialize_i8() deserialize_i16() deserialize_i32() deserialize_i64() deserialize_i128()
        deserialize_bytes() deserialize_byte_buf() deserialize_unit() deserialize_unit_struct(&'static str)
        deserialize_tuple(usize) deserialize_tuple_struct(&'static str, usize)
        deserialize_map() deserialize_struct(&'static str, &'static [&'static str])
    }

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Refusal> {
        self.any(LEVEL / 2, visitor)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Refusal> {
        match self.cbor.datatype()? {
            Type::Bytes => self.numbers(LEVEL, visitor),
            _ => self.any(LEVEL, visitor),
        }
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Refusal> {
        self.any(LEVEL / 2, de::IgnoredAny).and_then(|_| visitor.visit_unit())
    }

    fn deserialize_f32<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Refusal> {
        if self.cbor.datatype()? == Type::F32 {
            return visitor.visit_f32(self.cbor.f32()?);
        }
        let wide = self.float()?;
        if f64::from(wide as f32) == wide {
            visitor.visit_f32(wide as f32)
        } else {
            Err(inexact(wide))
        }
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Refusal> {
        visitor.visit_f64(self.float()?)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Refusal> {
        match self.cbor.datatype()? {
            Type::Null | Type::Undefined => {
                self.skip_a_byte();
                visitor.visit_none()
            }
            Type::Tag if self.cbor.probe().tag()? == SOME => self.tagged(LEVEL, visitor),
            _ => self.nested(LEVEL, |reader| visitor.visit_some(reader)),
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Refusal> {
        self.nested(LEVEL, |reader| visitor.visit_newtype_struct(reader))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Refusal> {
        match self.cbor.datatype()? {
            Type::String => visitor.visit_enum(self.cbor.str()?.into_deserializer()),
            Type::Map if self.cbor.map()? == Some(1) => {
                self.nested(LEVEL, |reader| visitor.visit_enum(reader))
            }
            other => {
                Err(Refusal::custom(format_args!("there is a {other} in the place of a variant")))
            }
        }
    }
}

struct Entries<'r, 'b> {
    reader: &'r mut Reader<'b>,
    left: Option<u64>,
}

impl Entries<'_, '_> {
    #[inline]
    fn has_next(&mut self) -> Result<bool, Refusal> {
        if self.left.is_none() && self.reader.cbor.datatype()? == Type::Break {
            self.reader.skip_a_byte();
            self.left = Some(0);
        }
        let has_next = self.left != Some(0);
        self.left = self.left.map(|left| left.saturating_sub(1));
        Ok(has_next)
    }
}

impl<'de> de::SeqAccess<'de> for Entries<'_, '_> {
    type Error = Refusal;

    #[inline]
    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Refusal> {
        self.has_next()?.then(|| seed.deserialize(&mut *self.reader)).transpose()
    }
}

impl<'de> de::MapAccess<'de> for Entries<'_, '_> {
    type Error = Refusal;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Refusal> {
        de::SeqAccess::next_element_seed(self, seed)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Refusal> {
        seed.deserialize(&mut *self.reader)
    }
}

impl<'de> de::EnumAccess<'de> for &mut Reader<'_> {
    type Error = Refusal;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self), Refusal> {
        let name: de::value::StrDeserializer<'_, Refusal> = self.cbor.str()?.into_deserializer();
        Ok((seed.deserialize(name)?, self))
    }
}

impl<'de> de::VariantAccess<'de> for &mut Reader<'_> {
    type Error = Refusal;

    /// Skips any content, because `#[serde(other)]` reads an unknown variant as a unit variant.
    fn unit_variant(self) -> Result<(), Refusal> {
        self.any(LEVEL / 2, de::IgnoredAny).map(drop)
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Refusal> {
        seed.deserialize(self)
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value, Refusal> {
        self.any(0, visitor)
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Refusal> {
        self.any(0, visitor)
    }
}
