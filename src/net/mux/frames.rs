//! The frames of a connection, as `docs/wire-format.md` lists them.

use crate::net::{Fault, FaultKind};
use std::time::Duration;

/// The most bytes of a message in one frame.
pub(super) const CHUNK: usize = 1 << 15;
const MAX_FRAME: usize = CHUNK + 16;

const HELLO: &[u8] = b"\x02CHMUX\0";
const FRAMING_VERSION: u8 = 3;
/// These two frames are pings with extra bytes, which a peer that knows only format 1 ignores.
const ANNOUNCEMENT: &[u8] = b"\x03sesspi";
const REFUND: &[u8] = b"\x03refund";
const NEWEST_FORMAT: u16 = 2;

/// A channel's number, and which side chose it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Number {
    Ours(u32),
    Theirs(u32),
}

impl Number {
    fn read(number: u32, is_the_writers: bool) -> Self {
        if is_the_writers { Self::Theirs(number) } else { Self::Ours(number) }
    }

    /// Its bytes, and `flag` if it is this side's.
    fn written(self, flag: u8) -> ([u8; 4], u8) {
        match self {
            Self::Ours(number) => (number.to_le_bytes(), flag),
            Self::Theirs(number) => (number.to_le_bytes(), 0),
        }
    }
}

/// What a side says of itself before anything else.
#[derive(Clone, Copy)]
pub(super) struct Hello {
    /// How long it lets the other side be silent. Zero means for ever.
    pub(super) silence: Duration,
    pub(super) chunk: u32,
    /// The credit that each channel begins with.
    pub(super) credit: u32,
    /// How many channels may wait for its answer.
    pub(super) queue: u16,
}

/// A channel that the peer opens.
#[derive(Clone, Copy)]
pub(super) struct Request {
    pub(super) number: u32,
    /// Whether the peer uses it before the answer, and so expects to hear that it is finished.
    pub(super) is_in_use: bool,
}

pub(super) enum Frame<'b> {
    /// Nothing to act on.
    Ping,
    /// The peer reads wire format 2, and payloads of up to this size.
    Announcement(u64),
    Open(Request),
    /// The answer for a channel that this side has opened.
    Accepted(u32),
    Refused {
        number: u32,
        is_full: bool,
    },
    Data {
        channel: Number,
        is_last: bool,
        bytes: &'b [u8],
    },
    Endpoint {
        channel: Number,
        request: Request,
    },
    Credit(Number, u32),
    /// The peer gives credit back.
    Refund(Number, u32),
    SendsNoMore(Number),
    OpensNoMore,
    AcceptsNoMore,
    Goodbye,
}

pub(super) fn malformed(what: &str) -> Fault {
    Fault::new(FaultKind::Disconnected, format_args!("the connection failed: the peer sent {what}"))
}

/// Takes the first frame's bytes off `input`, if all of them are there.
pub(super) fn split<'b>(input: &mut &'b [u8]) -> Result<Option<&'b [u8]>, Fault> {
    let Some((length, rest)) = input.split_first_chunk() else { return Ok(None) };
    let length = u32::from_le_bytes(*length) as usize;
    if length > MAX_FRAME {
        return Err(malformed("a frame that is too long"));
    }
    Ok(rest.split_at_checked(length).map(|(frame, rest)| {
        *input = rest;
        frame
    }))
}

/// Takes the first frame off `input`, if all of it is there.
pub(super) fn read<'b>(input: &mut &'b [u8]) -> Result<Option<Frame<'b>>, Fault> {
    let mut rest = *input;
    let Some(frame) = split(&mut rest)? else { return Ok(None) };
    let mut frame = parse(frame).ok_or_else(|| malformed("a frame that has no place here"))?;
    if let Frame::Data { bytes, .. } = &mut frame {
        let Some(chunk) = split(&mut rest)? else { return Ok(None) };
        *bytes = chunk;
    }
    *input = rest;
    Ok(Some(frame))
}

fn parse(frame: &[u8]) -> Option<Frame<'static>> {
    let (&kind, body) = frame.split_first()?;
    let word = |at: usize| Some(u32::from_le_bytes(*body.get(at..)?.first_chunk()?));
    let flag = |at: usize, bit: u8| body.get(at).is_some_and(|flags| flags & bit != 0);
    let channel = |bit: u8| Some(Number::read(word(0)?, flag(4, bit)));
    Some(match kind {
        3 if frame.starts_with(REFUND) => refund(&frame[REFUND.len()..]).unwrap_or(Frame::Ping),
        3 => announced_size(frame).map_or(Frame::Ping, Frame::Announcement),
        4 => Frame::Open(Request { number: word(0)?, is_in_use: flag(4, 4) }),
        5 if word(0)? == word(4)? && flag(8, 1) => Frame::Accepted(word(0)?),
        6 => Frame::Refused { number: word(0)?, is_full: flag(4, 1) },
        7 => Frame::Data { channel: channel(0x10)?, is_last: flag(4, 2), bytes: &[] },
        // One whole message of one channel, perhaps with an identifier that means nothing here.
        8 if flag(4, 1) && flag(4, 2) && body.len() == if flag(4, 8) { 13 } else { 9 } => {
            let request = Request { number: word(5)?, is_in_use: flag(4, 0x40) };
            Frame::Endpoint { channel: channel(0x10)?, request }
        }
        9 | 22 => Frame::Credit(Number::read(word(0)?, kind == 22), word(4)?),
        10 => Frame::SendsNoMore(channel(1)?),
        // A side that has left also says that it receives no more, which adds nothing.
        11 | 12 => Frame::Ping,
        13 => Frame::OpensNoMore,
        14 => Frame::AcceptsNoMore,
        15 => Frame::Goodbye,
        // About credit that all channels share, which this side neither gives nor uses.
        16..=19 | 23 | 24 => Frame::Ping,
        _ => return None,
    })
}

fn announced_size(ping: &[u8]) -> Option<u64> {
    let (format, rest) = ping.strip_prefix(ANNOUNCEMENT)?.split_first_chunk()?;
    (u16::from_le_bytes(*format) >= NEWEST_FORMAT)
        .then_some(u64::from_le_bytes(*rest.first_chunk()?))
}

fn refund(body: &[u8]) -> Option<Frame<'static>> {
    let (number, body) = body.split_first_chunk()?;
    let (flags, credit) = body.split_first()?;
    let channel = Number::read(u32::from_le_bytes(*number), flags & 1 != 0);
    Some(Frame::Refund(channel, u32::from_le_bytes(*credit.first_chunk()?)))
}

impl Hello {
    /// `None` for the reset that may come first.
    pub(super) fn read(frame: &[u8]) -> Result<Option<Self>, &'static str> {
        if frame == [1] {
            return Ok(None);
        }
        let (&version, body) =
            frame.strip_prefix(HELLO).and_then(<[u8]>::split_first).ok_or("no hello")?;
        if version != FRAMING_VERSION {
            return Err("another version of the framing");
        }
        Self::parse(body).map(Some).ok_or("a hello that cannot be served")
    }

    fn parse(body: &[u8]) -> Option<Self> {
        let (silence, body) = body.split_first_chunk()?;
        let (chunk, body) = body.split_first_chunk()?;
        let (credit, body) = body.split_first_chunk()?;
        let (queue, body) = body.split_first_chunk()?;
        let &[_, _, _, _, _, numbers_by_side, early_use] = body.first_chunk()?;
        let hello = Self {
            silence: Duration::from_millis(u64::from_le_bytes(*silence)),
            chunk: u32::from_le_bytes(*chunk),
            credit: u32::from_le_bytes(*credit),
            queue: u16::from_le_bytes(*queue),
        };
        let is_served = hello.chunk >= 4 && hello.credit >= 4 && hello.queue > 0;
        (is_served && numbers_by_side != 0 && early_use != 0).then_some(hello)
    }
}

/// Frames that are yet to be written to the stream.
#[derive(Default)]
pub(super) struct Output(pub(super) Vec<u8>);

impl Output {
    fn frame(&mut self, parts: &[&[u8]]) {
        self.0.extend((parts.iter().map(|part| part.len()).sum::<usize>() as u32).to_le_bytes());
        parts.iter().for_each(|part| self.0.extend_from_slice(part));
    }

    pub(super) fn hello(&mut self, hello: Hello) {
        // No shared credit, no reports, and integers of a fixed width.
        const OPTIONS: [u8; 14] = [0, 0, 0, 0, 0, 1, 1, 0, 0, 1, 0, 1, 1, 0];
        let silence = u64::try_from(hello.silence.as_millis()).unwrap_or(u64::MAX).to_le_bytes();
        let [chunk, credit] = [hello.chunk, hello.credit].map(u32::to_le_bytes);
        self.frame(&[&[1]]);
        self.frame(&[
            HELLO,
            &[FRAMING_VERSION],
            &silence,
            &chunk,
            &credit,
            &hello.queue.to_le_bytes(),
            &OPTIONS,
        ]);
    }

    pub(super) fn announce(&mut self, message_size: usize) {
        self.frame(&[
            ANNOUNCEMENT,
            &NEWEST_FORMAT.to_le_bytes(),
            &(message_size as u64).to_le_bytes(),
        ]);
    }

    pub(super) fn ping(&mut self) {
        self.frame(&[&[3]]);
    }

    pub(super) fn open(&mut self, number: u32) {
        self.frame(&[&[4], &number.to_le_bytes(), &[5]]);
    }

    pub(super) fn accept(&mut self, number: u32) {
        self.frame(&[&[5], &number.to_le_bytes(), &number.to_le_bytes(), &[1]]);
    }

    pub(super) fn refuse(&mut self, request: Request, is_full: bool) {
        self.frame(&[&[6], &request.number.to_le_bytes(), &[is_full.into()]]);
        if request.is_in_use {
            self.finish(Number::Theirs(request.number));
        }
    }

    pub(super) fn data(&mut self, channel: Number, is_first: bool, is_last: bool, bytes: &[u8]) {
        let (number, side) = channel.written(0x10);
        self.frame(&[&[7], &number, &[side | u8::from(is_first) | u8::from(is_last) << 1]]);
        self.frame(&[bytes]);
    }

    pub(super) fn endpoint(&mut self, channel: Number, endpoint: u32) {
        let (number, side) = channel.written(0x10);
        self.frame(&[&[8], &number, &[side | 0x47], &endpoint.to_le_bytes()]);
    }

    pub(super) fn credit(&mut self, channel: Number, credit: u32) {
        let (number, side) = channel.written(1);
        self.frame(&[&[if side == 1 { 22 } else { 9 }], &number, &credit.to_le_bytes()]);
    }

    pub(super) fn refund(&mut self, channel: Number, credit: u32) {
        let (number, side) = channel.written(1);
        self.frame(&[REFUND, &number, &[side], &credit.to_le_bytes()]);
    }

    /// This side neither sends nor receives on the channel any more.
    pub(super) fn finish(&mut self, channel: Number) {
        let (number, side) = channel.written(1);
        self.frame(&[&[10], &number, &[side]]);
        self.frame(&[&[12], &number, &[side]]);
    }

    pub(super) fn opens_no_more(&mut self) {
        self.frame(&[&[13]]);
    }

    pub(super) fn accepts_no_more(&mut self) {
        self.frame(&[&[14]]);
    }

    pub(super) fn goodbye(&mut self) {
        self.frame(&[&[15]]);
    }
}
