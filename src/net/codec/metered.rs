//! Decodes wire format 1 with a bound on the number of elements.
//!
//! In that format an element may take no bytes, so ten bytes can claim 2⁶⁴ of them.

use super::{POSTBAG, Refusal};
use serde::de::{self, Deserialize, DeserializeOwned, DeserializeSeed, Deserializer, Visitor};
use std::cell::Cell;
use std::fmt;

const FREE_ELEMENTS: usize = 1 << 16;
const ELEMENTS_A_BYTE: usize = 8;

thread_local! {
    /// postbag takes a type and no seed, so the bound can reach [`Bounded`] in no other way.
    static ELEMENTS: Cell<usize> = const { Cell::new(0) };
}

pub(super) fn decode<T: DeserializeOwned>(mut bytes: &[u8]) -> Result<T, Refusal> {
    let length = bytes.len();
    ELEMENTS.set(length.saturating_mul(ELEMENTS_A_BYTE).saturating_add(FREE_ELEMENTS));
    let Bounded(value) =
        postbag::deserialize_buf_read(POSTBAG, &mut bytes, Some(length)).map_err(Refusal::of)?;
    bytes.is_empty().then_some(value).ok_or_else(|| Refusal::of("there are bytes left over"))
}

struct Bounded<T>(T);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Bounded<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (start, left) = (ELEMENTS.get(), Cell::new(ELEMENTS.get()));
        let value = T::deserialize(Metered(deserializer, &left)).map(Self);
        crate::schedule::spend_on_bytes(start - left.get());
        value
    }
}

/// Any of serde's parts, with how many more elements may be read.
struct Metered<'m, T>(T, &'m Cell<usize>);

impl<T> Metered<'_, T> {
    #[inline]
    fn count<E: de::Error>(&self) -> Result<(), E> {
        let left = self.1.get().checked_sub(1);
        left.map(|left| self.1.set(left))
            .ok_or_else(|| E::custom("it has far more elements than bytes"))
    }
}

macro_rules! pass_on_requests {
    ($($method:ident($($name:ident: $ty:ty),*))*) => {$(
        #[inline]
        fn $method<V: Visitor<'de>>(self, $($name: $ty,)* visitor: V) -> Result<V::Value, Self::Error> {
            self.0.$method($($name,)* Metered(visitor, self.1))
        }
    )*};
}

impl<'de, D: Deserializer<'de>> Deserializer<'de> for Metered<'_, D> {
    type Error = D::Error;

    pass_on_requests! {
        deserialize_any() deserialize_ignored_any() deserialize_identifier() deserialize_bool()
        deserialize_u8() deserialize_u16() deserialize_u32() deserialize_u64() deserialize_u128()
        deserialize_i8() deserialize_i16() deserialize_i32() deserialize_i64() deserialize_i128()
        deserialize_f32() deserialize_f64() deserialize_char() deserialize_str() deserialize_string()
        deserialize_bytes() deserialize_byte_buf() deserialize_option() deserialize_unit()
        deserialize_unit_struct(name: &'static str) deserialize_newtype_struct(name: &'static str)
        deserialize_seq() deserialize_map() deserialize_tuple(length: usize)
        deserialize_tuple_struct(name: &'static str, length: usize)
        deserialize_struct(name: &'static str, fields: &'static [&'static str])
        deserialize_enum(name: &'static str, variants: &'static [&'static str])
    }

    fn is_human_readable(&self) -> bool {
        self.0.is_human_readable()
    }
}

macro_rules! pass_on_values {
    ($($method:ident($($name:ident: $ty:ty)?))*) => {$(
        #[inline]
        fn $method<E: de::Error>(self, $($name: $ty)?) -> Result<V::Value, E> {
            self.0.$method($($name)?)
        }
    )*};
}

macro_rules! pass_on_parts {
    ($($method:ident($bound:ident))*) => {$(
        #[inline]
        fn $method<P: de::$bound<'de>>(self, part: P) -> Result<V::Value, P::Error> {
            self.0.$method(Metered(part, self.1))
        }
    )*};
}

impl<'de, V: Visitor<'de>> Visitor<'de> for Metered<'_, V> {
    type Value = V::Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.expecting(f)
    }

    pass_on_values! {
        visit_none() visit_unit() visit_bool(v: bool) visit_char(v: char) visit_f32(v: f32) visit_f64(v: f64)
        visit_u8(v: u8) visit_u16(v: u16) visit_u32(v: u32) visit_u64(v: u64) visit_u128(v: u128)
        visit_i8(v: i8) visit_i16(v: i16) visit_i32(v: i32) visit_i64(v: i64) visit_i128(v: i128)
        visit_str(v: &str) visit_borrowed_str(v: &'de str) visit_string(v: String)
        visit_bytes(v: &[u8]) visit_borrowed_bytes(v: &'de [u8]) visit_byte_buf(v: Vec<u8>)
    }

    pass_on_parts! {
        visit_some(Deserializer) visit_newtype_struct(Deserializer)
        visit_seq(SeqAccess) visit_map(MapAccess) visit_enum(EnumAccess)
    }
}

impl<'de, S: DeserializeSeed<'de>> DeserializeSeed<'de> for Metered<'_, S> {
    type Value = S::Value;

    #[inline]
    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<S::Value, D::Error> {
        self.count()?;
        self.0.deserialize(Metered(deserializer, self.1))
    }
}

impl<'de, A: de::SeqAccess<'de>> de::SeqAccess<'de> for Metered<'_, A> {
    type Error = A::Error;

    #[inline]
    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, A::Error> {
        self.0.next_element_seed(Metered(seed, self.1))
    }
}

impl<'de, A: de::MapAccess<'de>> de::MapAccess<'de> for Metered<'_, A> {
    type Error = A::Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, A::Error> {
        self.0.next_key_seed(Metered(seed, self.1))
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, A::Error> {
        self.0.next_value_seed(Metered(seed, self.1))
    }
}

impl<'de, 'm, A: de::EnumAccess<'de>> de::EnumAccess<'de> for Metered<'m, A> {
    type Error = A::Error;
    type Variant = Metered<'m, A::Variant>;

    fn variant_seed<S: DeserializeSeed<'de>>(
        self,
        seed: S,
    ) -> Result<(S::Value, Self::Variant), A::Error> {
        self.0.variant_seed(seed).map(|(name, variant)| (name, Metered(variant, self.1)))
    }
}

impl<'de, A: de::VariantAccess<'de>> de::VariantAccess<'de> for Metered<'_, A> {
    type Error = A::Error;

    fn unit_variant(self) -> Result<(), A::Error> {
        self.0.unit_variant()
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, A::Error> {
        self.0.newtype_variant_seed(Metered(seed, self.1))
    }

    pass_on_requests! { tuple_variant(length: usize) struct_variant(fields: &'static [&'static str]) }
}
