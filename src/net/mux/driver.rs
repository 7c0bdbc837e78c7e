//! The handshake of a connection, and the *driver*: the task that then moves its bytes and runs its
//! timers.

use super::frames::{self, CHUNK, Hello, Output};
use super::inbox::FIRST_ALLOWANCE;
use super::state::State;
use super::{Mux, disconnected};
use crate::net::peer::Profile;
use crate::net::{Fault, FaultKind, Limits};
use futures::future::try_join;
use std::future::poll_fn;
use std::io;
use std::pin::{Pin, pin};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};
use std::time::Duration;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadHalf, WriteHalf};
use tokio::sync::Notify;
use tokio::time::{Instant, Sleep};

/// The first bytes of a connection. They name the oldest format, which every release speaks. A
/// newer one is announced after the hello.
const GREETING: &[u8; 8] = b"sesspi\x01\0";
/// How many channels the peer may open before it has an answer.
const QUEUE: u16 = 128;
/// The timer never runs more often than this, whatever the peer asks for.
const SHORTEST_TICK: Duration = Duration::from_millis(25);
/// A client may leave this much unread for as long as it likes.
const HARMLESS_LOAD: usize = 1 << 18;
const SMALLEST_READ: usize = 1 << 12;
const LARGEST_READ: usize = 1 << 17;

/// Shakes hands, and starts the driver. That stops when the connection has ended.
pub(in crate::net) async fn start(
    stream: impl AsyncRead + AsyncWrite + Send + 'static,
    limits: Limits,
    profile: Arc<Profile>,
    is_served: bool,
) -> Result<Arc<Mux>, Fault> {
    let ((mut reader, mut writer), mut opening) =
        (tokio::io::split(stream), Output(GREETING.to_vec()));
    let own = Hello {
        silence: limits.silence,
        chunk: CHUNK as u32,
        credit: FIRST_ALLOWANCE as u32,
        queue: QUEUE,
    };
    opening.hello(own);
    // The driver writes this, because the peer's handshake reads no further than the hello.
    let mut announcement = Output::default();
    announcement.announce(limits.message_size);
    let mut input = Vec::new();
    let (hello, ()) = try_join(read_hello(&mut reader, &mut input), async {
        writer.write_all(&opening.0).await.map_err(disconnected)?;
        writer.flush().await.map_err(disconnected)
    })
    .await?;
    let state = Mutex::new(State::new(limits.clone(), hello, is_served));
    let mux = Arc::new(Mux { state, news: Notify::new(), limits, profile });
    let now = Instant::now();
    let driver = Driver {
        mux: Arc::clone(&mux),
        reader,
        writer,
        input,
        next_read: SMALLEST_READ,
        output: announcement.0,
        written: 0,
        must_flush: false,
        write_error: None,
        ping_interval: Some(hello.silence / 2).filter(|_| !hello.silence.is_zero()),
        last_read: now,
        last_write: now,
        is_blocked: false,
    };
    tokio::spawn(driver.run());
    Ok(mux)
}

/// Leaves in `input` what came after the hello.
async fn read_hello(
    reader: &mut (impl AsyncRead + Unpin),
    input: &mut Vec<u8>,
) -> Result<Hello, Fault> {
    let bad = |why: &str| Fault::new(FaultKind::BadHandshake, why);
    let mut greeting = [0; GREETING.len()];
    reader.read_exact(&mut greeting).await.map_err(disconnected)?;
    match greeting.strip_prefix(b"sesspi") {
        _ if greeting == *GREETING => {}
        Some(&[low, high]) => {
            let version = u16::from_le_bytes([low, high]);
            return Err(bad(&format!(
                "the peer greets in wire format {version}, and this side in 1"
            )));
        }
        _ => return Err(bad("the peer does not speak sesspi")),
    }
    let mut has_reset = false;
    loop {
        let mut rest = &input[..];
        let Some(frame) = frames::split(&mut rest).map_err(|_| bad("the peer sent no hello"))?
        else {
            if reader.read_buf(input).await.map_err(disconnected)? == 0 {
                return Err(bad("the peer left before its hello"));
            }
            continue;
        };
        let hello = Hello::read(frame).map_err(|what| bad(&format!("the peer sent {what}")))?;
        input.drain(..input.len() - rest.len());
        match hello {
            Some(hello) => return Ok(hello),
            None if std::mem::replace(&mut has_reset, true) => {
                return Err(bad("the peer sent no hello"));
            }
            None => {}
        }
    }
}

struct Driver<S> {
    mux: Arc<Mux>,
    reader: ReadHalf<S>,
    writer: WriteHalf<S>,
    /// What was read and not yet acted on. Between two reads that is less than one frame.
    input: Vec<u8>,
    next_read: usize,
    output: Vec<u8>,
    written: usize,
    must_flush: bool,
    /// Whether the stream has taken nothing since `last_write`, though there is output for it.
    is_blocked: bool,
    write_error: Option<io::Error>,
    ping_interval: Option<Duration>,
    last_read: Instant,
    last_write: Instant,
}

impl<S: AsyncRead + AsyncWrite> Driver<S> {
    async fn run(mut self) {
        let Limits { silence, handshake_time, .. } = self.mux.limits;
        let shortest = silence.min(handshake_time).min(self.ping_interval.unwrap_or(silence));
        let tick = (shortest / 4).clamp(SHORTEST_TICK, Duration::from_secs(60));
        let mut timer = pin!(tokio::time::sleep(tick));
        let end = match self.read(Instant::now()) {
            Ok(()) => poll_fn(|cx| self.poll(cx, timer.as_mut(), tick)).await,
            failure => failure,
        };
        if end.is_ok() {
            // TLS sends a closing message here. The peer has all else, so a failure loses nothing.
            _ = tokio::time::timeout(handshake_time, self.writer.shutdown()).await;
        }
        self.mux.with(|state| state.end(end));
    }

    /// Reads once and writes once, so that a busy peer gives way to other tasks.
    fn poll(
        &mut self,
        cx: &mut Context<'_>,
        mut timer: Pin<&mut Sleep>,
        tick: Duration,
    ) -> Poll<Result<(), Fault>> {
        let now = Instant::now();
        // This poll also writes whatever output it adds, so that output need not wake the driver.
        let (is_clogged, heard_goodbye) = self.mux.with(|state| {
            state.driver = None;
            (state.is_clogged(), state.heard_goodbye)
        });
        let has_read = !is_clogged && !heard_goodbye && self.poll_read(cx, now)?.is_ready();
        while timer.as_mut().poll(cx).is_ready() {
            timer.as_mut().reset(Instant::now() + tick);
            self.keep_time(now)?;
        }
        if self.mux.poll_work(cx, &mut self.output, now).is_ready() {
            return Poll::Ready(Err(disconnected("it was ended")));
        }
        let has_written = self.write_error.is_none()
            && match self.poll_write(cx, now) {
                Poll::Ready(Ok(has_written)) => has_written,
                Poll::Ready(Err(error)) => self.write_error.replace(error).is_none(),
                Poll::Pending => false,
            };
        let is_written = self.output.is_empty() && !self.must_flush;
        let (said_goodbye, heard_goodbye, has_more) = self
            .mux
            .with(|state| (state.said_goodbye.is_some(), state.heard_goodbye, state.has_output()));
        match &self.write_error {
            _ if said_goodbye && heard_goodbye && (is_written || self.write_error.is_some()) => {
                return Poll::Ready(Ok(()));
            }
            // What the peer sent before it left is read first.
            Some(error) if !has_read && !has_written => {
                return Poll::Ready(Err(disconnected(error)));
            }
            Some(_) => cx.waker().wake_by_ref(),
            None if has_read || (has_written && (has_more || is_clogged)) => {
                cx.waker().wake_by_ref()
            }
            None => {}
        }
        Poll::Pending
    }

    fn poll_read(&mut self, cx: &mut Context<'_>, now: Instant) -> Poll<Result<(), Fault>> {
        self.input.reserve_exact(self.next_read);
        let mut room = (&mut self.reader).take(self.next_read as u64);
        let count = ready!(pin!(room.read_buf(&mut self.input)).poll(cx)).map_err(disconnected)?;
        if count == 0 {
            return Poll::Ready(Err(disconnected("the stream ended")));
        } else if count == self.next_read {
            self.next_read = LARGEST_READ.min(4 * count);
        }
        self.last_read = now;
        Poll::Ready(self.read(now))
    }

    fn read(&mut self, now: Instant) -> Result<(), Fault> {
        let mut rest = &self.input[..];
        self.mux.with(|state| state.read(&mut rest, now))?;
        self.input.drain(..self.input.len() - rest.len());
        Ok(())
    }

    /// Says whether it has written the last of some output.
    fn poll_write(&mut self, cx: &mut Context<'_>, now: Instant) -> Poll<io::Result<bool>> {
        let has_output = !self.output.is_empty();
        if (has_output || self.must_flush) && !std::mem::replace(&mut self.is_blocked, true) {
            self.last_write = now;
        }
        while self.written < self.output.len() {
            match ready!(Pin::new(&mut self.writer).poll_write(cx, &self.output[self.written..]))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                count => {
                    (self.written, self.must_flush, self.last_write) =
                        (self.written + count, true, now)
                }
            }
        }
        let must_flush = self.must_flush;
        if must_flush {
            ready!(Pin::new(&mut self.writer).poll_flush(cx))?;
        }
        (self.written, self.must_flush, self.is_blocked) = (0, false, false);
        self.output.clear();
        Poll::Ready(Ok(must_flush))
    }

    fn keep_time(&mut self, now: Instant) -> Result<(), Fault> {
        let Limits { silence, handshake_time, .. } = self.mux.limits;
        let is_due_a_ping = !self.is_blocked
            && self.ping_interval.is_some_and(|interval| now - self.last_write >= interval);
        if self.output.is_empty() && self.input.is_empty() {
            (self.output, self.input, self.next_read) = (Vec::new(), Vec::new(), SMALLEST_READ);
        }
        self.mux.with(|state| {
            state.expire_arrivals(now);
            state.output.0.shrink_to(SMALLEST_READ);
            if !state.is_clogged() {
                state.square_credit();
            }
            if is_due_a_ping {
                state.output.ping();
            }
            let is_held_up =
                state.is_served && state.load > if state.is_awaited { 0 } else { HARMLESS_LOAD };
            if !is_held_up {
                state.last_progress = now;
            }
            let is_stalled = (self.is_blocked && now - self.last_write >= silence)
                || now - state.last_progress >= silence;
            // On a slow link, the last messages may still be on their way.
            let is_goodbye_late = state.said_goodbye.is_some_and(|said| {
                now - said >= handshake_time && now - state.last_use >= silence
            });
            if is_stalled {
                Err(disconnected(format_args!("the peer took nothing for {silence:?}")))
            } else if now - self.last_read >= silence && !state.is_clogged() {
                Err(disconnected(format_args!("the peer was silent for {silence:?}")))
            } else if is_goodbye_late {
                Err(disconnected("the peer did not answer the goodbye"))
            } else {
                Ok(())
            }
        })
    }
}

impl<S> Drop for Driver<S> {
    fn drop(&mut self) {
        self.mux.with(|state| state.end(Err(disconnected("its runtime shut down"))));
    }
}
