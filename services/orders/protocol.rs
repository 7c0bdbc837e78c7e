//! What the server and its clients say to each other, from the client's side.

sesspi::session! {
    /// A client gives its name, and is let in or told why not.
    pub type Visit = !String.&{ Welcome: Shopping, Refused: ?String.end };

    /// Any number of requests. Each comes back here.
    pub type Shopping = +{
        Available: !String.?u32.Shopping,
        Order: !(String, u32).&{ Placed: ?u64.Shopping, Short: ?u32.Shopping },
        Leave: end,
    };

    /// Where a client leaves the server's end of its session.
    pub type Counter = #~Visit;
}
