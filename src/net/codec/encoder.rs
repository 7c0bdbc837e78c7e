//! serde's data as CBOR, for wire format 2.
//!
//! Existing serde adapters for CBOR write `Some(None)` as they write `None`, and format 1 tells the
//! two apart.

use super::{MAX_DEPTH, PACKED, Refusal, SOME};
use minicbor::data::Type;
use minicbor::{Decoder, Encoder};
use serde::ser::{self, Serialize};

/// A shorter array gains too little from being packed.
const FEWEST_TO_PACK: usize = 16;

type Outcome = Result<(), Refusal>;

pub(super) fn encode(value: &impl Serialize, into: &mut Vec<u8>) -> Outcome {
    value.serialize(&mut Writer { cbor: Encoder::new(into), depth: 0 })
}

pub(super) fn packed(bytes: &[u8], into: &mut Vec<u8>) -> Outcome {
    Ok(Encoder::new(into).tag(PACKED)?.bytes(bytes)?.ok()?)
}

struct Writer<'w> {
    cbor: Encoder<&'w mut Vec<u8>>,
    depth: usize,
}

impl<'w> Writer<'w> {
    #[inline]
    fn position(&self) -> usize {
        self.cbor.writer().len()
    }

    #[inline]
    fn nested(&mut self, value: &(impl Serialize + ?Sized)) -> Outcome {
        if self.depth == MAX_DEPTH {
            return Err(Refusal::too_deep());
        }
        self.depth += 1;
        let outcome = value.serialize(&mut *self);
        self.depth -= 1;
        outcome
    }

    /// Arrays and maps end with a mark, because the length that serde gives may be wrong.
    #[inline]
    fn begin<'c>(
        &'c mut self,
        variant: Option<&str>,
        is_a_map: bool,
    ) -> Result<Compound<'c, 'w>, Refusal> {
        if let Some(variant) = variant {
            self.cbor.map(1)?.str(variant)?;
        }
        let start = self.position();
        if is_a_map {
            self.cbor.begin_map()?
        } else {
            self.cbor.begin_array()?
        };
        Ok(Compound { writer: self, start, small_numbers: (!is_a_map).then_some(0) })
    }
}

macro_rules! scalars {
    ($($method:ident($ty:ty) as $cbor:ident,)*) => {$(
        #[inline]
        fn $method(self, value: $ty) -> Outcome {
            Ok(self.cbor.$cbor(value)?.ok()?)
        }
    )*};
}

impl<'c, 'w> ser::Serializer for &'c mut Writer<'w> {
    type Ok = ();
    type Error = Refusal;
    type SerializeSeq = Compound<'c, 'w>;
    type SerializeTuple = Compound<'c, 'w>;
    type SerializeTupleStruct = Compound<'c, 'w>;
    type SerializeTupleVariant = Compound<'c, 'w>;
    type SerializeMap = Compound<'c, 'w>;
    type SerializeStruct = Compound<'c, 'w>;
    type SerializeStructVariant = Compound<'c, 'w>;

    scalars! {
        serialize_bool(bool) as bool, serialize_str(&str) as str, serialize_bytes(&[u8]) as bytes,
        serialize_u8(u8) as u8, serialize_u16(u16) as u16, serialize_u32(u32) as u32,
        serialize_u64(u64) as u64, serialize_u128(u128) as u128, serialize_f32(f32) as f32,
        serialize_i8(i8) as i8, serialize_i16(i16) as i16, serialize_i32(i32) as i32,
        serialize_i64(i64) as i64, serialize_i128(i128) as i128, serialize_f64(f64) as f64,
    }

    fn serialize_char(self, value: char) -> Outcome {
        self.serialize_str(value.encode_utf8(&mut [0; 4]))
    }

    fn serialize_none(self) -> Outcome {
        Ok(self.cbor.null()?.ok()?)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Outcome {
        let start = self.position();
        self.nested(value)?;
        let mut written = Decoder::new(&self.cbor.writer()[start..]);
        if matches!(written.datatype()?, Type::Null | Type::Undefined)
            || (written.datatype()? == Type::Tag && written.tag()? == SOME)
        {
            let content = self.cbor.writer_mut().split_off(start);
            self.cbor.tag(SOME)?.writer_mut().extend(content);
        }
        Ok(())
    }

    fn serialize_unit(self) -> Outcome {
        Ok(self.cbor.undefined()?.ok()?)
    }

    fn serialize_unit_struct(self, _: &str) -> Outcome {
        self.serialize_unit()
    }

    fn serialize_unit_variant(self, _: &str, _: u32, variant: &str) -> Outcome {
        self.serialize_str(variant)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &str, value: &T) -> Outcome {
        self.nested(value)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &str,
        _: u32,
        variant: &str,
        value: &T,
    ) -> Outcome {
        self.cbor.map(1)?.str(variant)?;
        self.nested(value)
    }

    fn serialize_seq(self, _: Option<usize>) -> Result<Compound<'c, 'w>, Refusal> {
        self.begin(None, false)
    }

    fn serialize_tuple(self, _: usize) -> Result<Compound<'c, 'w>, Refusal> {
        self.begin(None, false)
    }

    fn serialize_tuple_struct(self, _: &str, _: usize) -> Result<Compound<'c, 'w>, Refusal> {
        self.begin(None, false)
    }

    fn serialize_tuple_variant(
        self,
        _: &str,
        _: u32,
        variant: &str,
        _: usize,
    ) -> Result<Compound<'c, 'w>, Refusal> {
        self.begin(Some(variant), false)
    }

    fn serialize_map(self, _: Option<usize>) -> Result<Compound<'c, 'w>, Refusal> {
        self.begin(None, true)
    }

    fn serialize_struct(self, _: &str, _: usize) -> Result<Compound<'c, 'w>, Refusal> {
        self.begin(None, true)
    }

    fn serialize_struct_variant(
        self,
        _: &str,
        _: u32,
        variant: &str,
        _: usize,
    ) -> Result<Compound<'c, 'w>, Refusal> {
        self.begin(Some(variant), true)
    }
}

/// An array or a map that is being written.
struct Compound<'c, 'w> {
    writer: &'c mut Writer<'w>,
    start: usize,
    /// How many elements it has, as long as all are numbers below 256.
    small_numbers: Option<usize>,
}

impl Compound<'_, '_> {
    #[inline]
    fn add(&mut self, value: &(impl Serialize + ?Sized)) -> Outcome {
        let start = self.writer.position();
        self.writer.nested(value)?;
        let is_small = || matches!(self.writer.cbor.writer()[start..], [0..=23] | [24, _]);
        self.small_numbers = self.small_numbers.filter(|_| is_small()).map(|count| count + 1);
        Ok(())
    }

    #[inline]
    fn finish(self) -> Outcome {
        let Some(count @ FEWEST_TO_PACK..) = self.small_numbers else {
            return Ok(self.writer.cbor.end()?.ok()?);
        };
        let written = self.writer.cbor.writer_mut();
        let mut numbers = Decoder::new(&written[self.start + 1..]);
        let bytes = (0..count).map(|_| numbers.u8()).collect::<Result<Vec<u8>, _>>()?;
        written.truncate(self.start);
        packed(&bytes, written)
    }
}

macro_rules! compounds {
    ($($name:ident: $($method:ident($($key:ident)?))+,)*) => {$(
        impl ser::$name for Compound<'_, '_> {
            type Ok = ();
            type Error = Refusal;

            $(
                #[inline]
                fn $method<T: Serialize + ?Sized>(&mut self, $($key: &'static str,)? value: &T) -> Outcome {
                    $(self.writer.cbor.str($key)?;)?
                    self.add(value)
                }
            )+

            #[inline]
            fn end(self) -> Outcome {
                self.finish()
            }
        }
    )*};
}

compounds! {
    SerializeSeq: serialize_element(),
    SerializeTuple: serialize_element(),
    SerializeTupleStruct: serialize_field(),
    SerializeTupleVariant: serialize_field(),
    SerializeMap: serialize_key() serialize_value(),
    SerializeStruct: serialize_field(key),
    SerializeStructVariant: serialize_field(key),
}
