use crate::run;
use sesspi::{Dual, End, Error, session};

session! {
    type Menu = &{ AddTwo: ?u8.Inner, r#type: end, Get: end, get: end };
    type Client = ~Menu;
    type Inner = +{ Fine: end };
    type Port = #u8;
    type Outbox = #!u8;
}

mod reordered {
    sesspi::session! {
        pub type Unrelated = +{ Other: !u16.end };
        pub type Menu = &{ AddTwo: ?u8.end, Quit: end };
    }
}

mod alone {
    sesspi::session! {
        pub type Menu = &{ AddTwo: ?u8.end, Quit: end };
    }
}

#[test]
fn each_operation_returns_its_continuation() {
    let (server, client) = sesspi::channel::<Menu>();
    let client = run(run(client.select_add_two()).send(2));
    let MenuOffer::AddTwo(server) = run(server.offer()) else { panic!("another label") };
    let (value, server): (u8, Inner) = run(server.recv());
    let _: End = run(server.select_fine());
    let InnerOffer::Fine(_) = run(client.offer());
    assert_eq!(value, 2);
}

#[test]
fn labels_with_one_snake_case_keep_their_spelling() {
    let selections = [Client::select_type as fn(_) -> _, Client::select_Get, Client::select_get];
    let offered = selections.map(|select| {
        let (server, client) = sesspi::channel::<Menu>();
        run(select(client));
        let offer: ClientOffer = run(server.offer());
        format!("{offer:?}")
    });
    assert_eq!(offered, ["type(End)", "Get(End)", "get(End)"]);
}

#[test]
fn generated_names_do_not_depend_on_other_protocols() {
    fn last_segment<T>() -> &'static str {
        std::any::type_name::<T>().rsplit("::").next().unwrap()
    }
    assert_eq!(last_segment::<alone::Menu>(), last_segment::<reordered::Menu>());
    assert_eq!(last_segment::<alone::MenuOffer>(), last_segment::<reordered::MenuOffer>());
    assert_ne!(last_segment::<alone::Menu>(), last_segment::<reordered::Unrelated>());
}

#[test]
fn endpoints_are_one_word_and_show_their_next_step() {
    fn show(endpoint: impl std::fmt::Debug + Send + Sync + 'static) -> String {
        format!("{endpoint:?}")
    }
    assert_eq!([size_of::<Menu>(), size_of::<Dual<Menu>>()], [size_of::<usize>(); 2]);
    let (inner, other) = sesspi::channel::<Inner>();
    assert_eq!([show(inner), show(other)], ["Endpoint(+{Fine})", "Endpoint(&{Fine})"]);
}

#[test]
fn a_shared_channel_is_made_cloned_narrowed_and_closed() {
    let port = Port::new();
    let outbox: Outbox = port.clone().into();
    assert_eq!(run(async { sesspi::par!(outbox.send(3), port.recv()) }).1, 3);
    port.close();
    assert_eq!(sesspi::block_on(outbox.send(4)), Err(Error::Closed));
}

#[test]
fn code_that_is_generic_over_a_shared_channel_needs_no_bound() {
    #[derive(Debug)]
    struct Outbox<C>(sesspi::Shared<C, true, false>);

    fn outbox<C>(both: &sesspi::Shared<C, true, true>) -> Outbox<C> {
        Outbox(both.clone().into())
    }

    sesspi::session! { type Numbers = #u8; }
    let numbers = Numbers::new();
    let Outbox(sender) = outbox(&numbers);
    assert_eq!(
        sesspi::block_on(async { sesspi::par!(sender.send(7), numbers.recv()) }),
        Ok(((), 7))
    );
}
