//! Decodes a payload with bounds on the time and the memory that it may take.
//!
//! In wire format 1 an element may take no bytes, so ten bytes can claim 2⁶⁴ elements. In either
//! format, two bytes can make a map that allocates six hundred.

use super::{POSTBAG, Refusal, decoder};
use serde::de::{self, Deserialize, DeserializeOwned, DeserializeSeed, Deserializer, Visitor};
use std::cell::Cell;
use std::fmt;

const FREE_ELEMENTS: usize = 1 << 16;
const ELEMENTS_A_BYTE: usize = 8;
/// A payload may take this much memory, or this much for each of its bytes if that is more.
const MEMORY: usize = 96 << 20;
const MEMORY_A_BYTE: usize = 48;
/// How many places a `Vec` and a `BTreeMap` make for their first element.
const FIRST_OF_A_SEQUENCE: usize = 4;
const FIRST_OF_A_MAP: usize = 11;

thread_local! {
    /// postbag takes a type and no seed, so the length can reach [`Bounded`] in no other way.
    static LENGTH: Cell<usize> = const { Cell::new(0) };
}

pub(super) fn postbag<T: DeserializeOwned>(mut bytes: &[u8]) -> Result<T, Refusal> {
    let length = bytes.len();
    LENGTH.set(length);
    let Bounded(value) =
        postbag::deserialize_buf_read(POSTBAG, &mut bytes, Some(length)).map_err(Refusal::of)?;
    bytes.is_empty().then_some(value).ok_or_else(|| Refusal::of("there are bytes left over"))
}

pub(super) fn cbor<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Refusal> {
    LENGTH.set(bytes.len());
    decoder::decode(bytes).map(|Bounded(value)| value)
}

struct Bounded<T>(T);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Bounded<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let elements = LENGTH.get().saturating_mul(ELEMENTS_A_BYTE).saturating_add(FREE_ELEMENTS);
        let memory = LENGTH.get().saturating_mul(MEMORY_A_BYTE).max(MEMORY);
        let left = Allowance { elements: Cell::new(elements), memory: Cell::new(memory) };
        let value = T::deserialize(Metered(deserializer, &left, 0)).map(Self);
        crate::schedule::spend_on_bytes(elements - left.elements.get());
        value
    }
}

struct Allowance {
    elements: Cell<usize>,
    memory: Cell<usize>,
}

impl Allowance {
    /// Pays for an element that takes this many bytes of a collection.
    #[inline]
    fn pay(&self, bytes: usize) -> Result<(), &'static str> {
        self.elements
            .set(self.elements.get().checked_sub(1).ok_or("it has far more elements than bytes")?);
        self.memory.set(
            self.memory
                .get()
                .checked_sub(bytes)
                .ok_or("it would take far more memory than bytes")?,
        );
        Ok(())
    }
}

/// Wraps a deserializer, visitor, seed or access of serde's. It also has the allowance that is
/// left, and how many places the next element takes in a collection.
struct Metered<'m, T>(T, &'m Allowance, usize);

impl<'m, A> Metered<'m, A> {
    #[inline]
    fn element<S>(&mut self, seed: S) -> Metered<'m, S> {
        let later = self.2.min(1);
        Metered(seed, self.1, std::mem::replace(&mut self.2, later))
    }
}

macro_rules! pass_on_requests {
    ($places:literal: $($method:ident($($name:ident: $ty:ty),*))*) => {$(
        #[inline]
        fn $method<V: Visitor<'de>>(self, $($name: $ty,)* visitor: V) -> Result<V::Value, Self::Error> {
            self.0.$method($($name,)* Metered(visitor, self.1, $places))
        }
    )*};
}

impl<'de, D: Deserializer<'de>> Deserializer<'de> for Metered<'_, D> {
    type Error = D::Error;

    pass_on_requests! { 1: deserialize_any() deserialize_seq() deserialize_map() }

    pass_on_requests! {
        0: deserialize_ignored_any() deserialize_identifier() deserialize_bool()
        deserialize_u8() deserialize_u16() deserialize_u32() deserialize_u64() deserialize_u128()
        deserialize_i8() deserialize_i16() deserialize_i32() deserialize_i64() deserialize_i128()
        deserialize_f32() deserialize_f64() deserialize_char() deserialize_str() deserialize_string()
        deserialize_bytes() deserialize_byte_buf() deserialize_option() deserialize_unit()
        deserialize_unit_struct(name: &'static str) deserialize_newtype_struct(name: &'static str)
        deserialize_tuple(length: usize) deserialize_tuple_struct(name: &'static str, length: usize)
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
    ($($method:ident($bound:ident, $first:expr))*) => {$(
        #[inline]
        fn $method<P: de::$bound<'de>>(self, part: P) -> Result<V::Value, P::Error> {
            self.0.$method(Metered(part, self.1, self.2 * $first))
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
        visit_some(Deserializer, 1) visit_newtype_struct(Deserializer, 1) visit_enum(EnumAccess, 1)
        visit_seq(SeqAccess, FIRST_OF_A_SEQUENCE) visit_map(MapAccess, FIRST_OF_A_MAP)
    }
}

impl<'de, S: DeserializeSeed<'de>> DeserializeSeed<'de> for Metered<'_, S> {
    type Value = S::Value;

    #[inline]
    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<S::Value, D::Error> {
        self.1.pay(self.2 * size_of::<S::Value>()).map_err(de::Error::custom)?;
        self.0.deserialize(Metered(deserializer, self.1, 0))
    }
}

impl<'de, A: de::SeqAccess<'de>> de::SeqAccess<'de> for Metered<'_, A> {
    type Error = A::Error;

    #[inline]
    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, A::Error> {
        let seed = self.element(seed);
        self.0.next_element_seed(seed)
    }
}

impl<'de, A: de::MapAccess<'de>> de::MapAccess<'de> for Metered<'_, A> {
    type Error = A::Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, A::Error> {
        self.0.next_key_seed(Metered(seed, self.1, self.2))
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, A::Error> {
        let seed = self.element(seed);
        self.0.next_value_seed(seed)
    }
}

impl<'de, 'm, A: de::EnumAccess<'de>> de::EnumAccess<'de> for Metered<'m, A> {
    type Error = A::Error;
    type Variant = Metered<'m, A::Variant>;

    fn variant_seed<S: DeserializeSeed<'de>>(
        self,
        seed: S,
    ) -> Result<(S::Value, Self::Variant), A::Error> {
        self.0.variant_seed(seed).map(|(name, variant)| (name, Metered(variant, self.1, 0)))
    }
}

impl<'de, A: de::VariantAccess<'de>> de::VariantAccess<'de> for Metered<'_, A> {
    type Error = A::Error;

    fn unit_variant(self) -> Result<(), A::Error> {
        self.0.unit_variant()
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, A::Error> {
        self.0.newtype_variant_seed(Metered(seed, self.1, 0))
    }

    pass_on_requests! { 0: tuple_variant(length: usize) struct_variant(fields: &'static [&'static str]) }
}
