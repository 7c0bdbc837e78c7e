//! A payload crosses whole, or its session fails.

use crate::{connected, kind, session_on};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sesspi::net::{FaultKind, name_payload};
use sesspi::{Dual, Error, par};
use std::collections::BTreeMap;
use std::fmt::Debug;
use std::net::SocketAddr;

sesspi::session! { type Post<T> = !T.end; }

trait Payload: Serialize + DeserializeOwned + Clone + Debug + Send + 'static {}

impl<T: Serialize + DeserializeOwned + Clone + Debug + Send + 'static> Payload for T {}

fn cross<A: Payload, B: Payload>(value: A) -> Result<B, Error> {
    tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap().block_on(async {
        let (near, far) = connected().await;
        let (c, s) = par!(near.open::<Post<A>>(), far.accept::<Dual<Post<B>>>())?;
        Ok(par!(c.send(value), s.recv())?.1.0)
    })
}

#[track_caller]
fn assert_whole<T: Payload + PartialEq>(value: T) {
    assert_eq!(cross(value.clone()), Ok(value));
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Unit;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Byte(u8);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum Tree {
    Leaf,
    Wide(u128, i128),
    Maybe(Option<Option<Option<Unit>>>),
    Bytes(Vec<Option<Byte>>),
    Text { text: String, letter: char },
    Empty {},
    Map(BTreeMap<Tree, Option<Tree>>),
    List(Vec<Tree>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type")]
enum Tagged {
    Moved { to: SocketAddr, data: Vec<u8>, maybe: Option<Option<()>> },
    Quit,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
enum Untagged {
    Number(i64),
    Pair(String, f32),
    Nothing,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Flat {
    id: u64,
    #[serde(flatten)]
    rest: BTreeMap<String, Untagged>,
}

#[test]
fn what_needs_a_format_that_describes_itself() {
    let moved = Tagged::Moved {
        to: "[::1]:80".parse().unwrap(),
        data: vec![200; 99],
        maybe: Some(Some(())),
    };
    assert_whole(vec![moved, Tagged::Quit]);
    let rest = [Untagged::Number(-1), Untagged::Pair("a".into(), 0.1), Untagged::Nothing];
    assert_whole(Flat {
        id: 1,
        rest: ["a", "b", "c"].map(String::from).into_iter().zip(rest).collect(),
    });
    assert_whole(serde_json::json!({ "a": [1, -2, 2.5, null, "é", u64::MAX], "b": vec![7; 40] }));
}

#[test]
fn what_fits_the_limit_in_either_format() {
    assert_whole(vec![200_u8; 1_000_000]);
    assert_whole((vec![200_u8; 1_000_000], bytes::Bytes::from(vec![1; 40_000])));
    assert_whole(vec![0.1_f32; 250_000]);
    assert_whole(vec![(); 2_000_000]);
    assert_whole(serde_json::json!(vec![1000; 400_000]));
    assert_eq!(kind(cross::<_, Vec<()>>(vec![(); 3_000_000])), FaultKind::Reported);
}

fn trees() -> impl Strategy<Value = Tree> {
    let leaves = prop_oneof![
        Just(Tree::Leaf),
        Just(Tree::Empty {}),
        (any::<(u128, i128)>(), 0..128_u32)
            .prop_map(|((a, b), shift)| Tree::Wide(a >> shift, b >> shift)),
        any::<Option<Option<Option<()>>>>()
            .prop_map(|maybe| Tree::Maybe(maybe.map(|a| a.map(|b| b.map(|()| Unit))))),
        prop::collection::vec(prop::option::weighted(0.97, any::<u8>().prop_map(Byte)), 0..40)
            .prop_map(Tree::Bytes),
        (prop::collection::vec(any::<char>(), 0..4), any::<char>())
            .prop_map(|(text, letter)| Tree::Text { text: text.into_iter().collect(), letter }),
    ];
    leaves.prop_recursive(3, 30, 4, |tree| {
        prop_oneof![
            prop::collection::vec(tree.clone(), 0..4).prop_map(Tree::List),
            prop::collection::btree_map(tree.clone(), prop::option::of(tree), 0..4)
                .prop_map(Tree::Map),
        ]
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 400, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn all_of_serdes_data_model(tree in trees()) {
        prop_assert_eq!(cross(tree.clone()), Ok(tree));
    }
}

#[test]
fn whatever_depth_the_sender_accepts_the_receiver_reads() {
    fn assert_agree<T: Payload + PartialEq>(mut value: T, wrap: impl Fn(T) -> T) {
        let mut depth = 0;
        let refusal = loop {
            match cross::<T, T>(value.clone()) {
                Ok(crossed) => assert_eq!(crossed, value),
                Err(refusal) => break refusal.to_string(),
            }
            (value, depth) = (wrap(value), depth + 1);
        };
        assert!(depth >= 64 && refusal.contains("cannot encode"), "at {depth}: {refusal}");
    }
    assert_agree(Tree::Empty {}, |tree| Tree::List(vec![tree]));
    assert_agree(serde_json::json!([]), |value| serde_json::json!({ "a": value }));
}

/// A `Reading` whose field has this type.
macro_rules! reading {
    ($($module:ident: $ty:ty),*) => {$(
        mod $module {
            #[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
            pub struct Reading { pub value: $ty }
        }
    )*};
}
reading!(unsigned: u32, signed: i32, wide: f64, narrow: f32, text: String, counts: Vec<u32>, changes: Vec<i32>, blob: bytes::Bytes);

#[test]
fn a_field_that_changes_its_type_is_never_misread() {
    assert_eq!(cross::<_, signed::Reading>(unsigned::Reading { value: 100 }).unwrap().value, 100);
    assert_eq!(cross::<_, narrow::Reading>(wide::Reading { value: 0.5 }).unwrap().value, 0.5);
    let blob = blob::Reading { value: vec![1, 200].into() };
    assert_eq!(cross::<_, counts::Reading>(blob).unwrap().value, [1, 200]);
    let many = counts::Reading { value: vec![1000; 400_000] };
    assert_eq!(cross::<_, changes::Reading>(many).unwrap().value[0], 1000);
    let refused = [
        kind(cross::<_, signed::Reading>(unsigned::Reading { value: u32::MAX })),
        kind(cross::<_, unsigned::Reading>(signed::Reading { value: -1 })),
        kind(cross::<_, narrow::Reading>(wide::Reading { value: 0.1 })),
        kind(cross::<_, narrow::Reading>(unsigned::Reading { value: (1 << 24) + 1 })),
        kind(cross::<_, unsigned::Reading>(wide::Reading { value: 1.5 })),
        kind(cross::<_, text::Reading>(unsigned::Reading { value: 0 })),
    ];
    assert_eq!(refused, [FaultKind::BadPayload; 6]);
}

#[test]
fn a_payload_can_keep_its_old_name() {
    #[derive(Clone, Debug, Serialize, Deserialize)]
    struct Order(u8);
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    struct Purchase(u8);

    assert_eq!(kind(cross::<_, Vec<Purchase>>(vec![Order(1)])), FaultKind::Incompatible);
    name_payload::<Purchase>("Order");
    assert_eq!(cross(vec![Order(1)]), Ok(vec![Purchase(1)]));
}

#[tokio::test]
async fn a_panic_in_serdes_code_fails_only_its_session() {
    #[derive(Debug, Deserialize)]
    struct Bomb;

    impl Serialize for Bomb {
        fn serialize<S: serde::Serializer>(&self, _: S) -> Result<S::Ok, S::Error> {
            panic!("as expected")
        }
    }

    let connections = connected().await;
    let (c, s) = session_on::<Post<Bomb>>(&connections).await;
    c.send(Bomb).await.unwrap();
    assert_eq!(kind(s.recv().await), FaultKind::Reported);
    crate::assert_still_works(&connections).await;
}

#[tokio::test]
async fn a_panic_in_a_payloads_destructor_cancels_only_its_session() {
    #[derive(Debug, Deserialize, Serialize)]
    struct Bomb;

    impl Drop for Bomb {
        fn drop(&mut self) {
            panic!("as expected")
        }
    }

    let connections = connected().await;
    let (c, s) = session_on::<Post<Bomb>>(&connections).await;
    c.send(Bomb).await.unwrap();
    assert_eq!(s.recv().await.err(), Some(Error::Cancelled));
    crate::assert_still_works(&connections).await;
}
